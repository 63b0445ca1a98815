"""Scratch room for a backup, and gzip around one."""

import contextlib
import gzip
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from p2pnode_protocol.errors import InputError
from p2pnode_protocol.limits import MIB

from ..files.loading import GZIP
from ..store.schema import create_private
from .private_files import locked_folder

_DRAFTS = ".p2pnode-backup-"
_SQLITE = b"SQLite format 3\0"
_MOST_PACKED = 200  # Times smaller. A backup packs to a few; gzip can reach a thousand.


@contextlib.contextmanager
def draft_in(parent: Path) -> Iterator[Path]:
    """In a locked folder. One that is not locked was left by a kill, and may hold a key."""
    for left in parent.glob(f"{_DRAFTS}*"):
        with contextlib.suppress(OSError), locked_folder(left):
            shutil.rmtree(left)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(None, _DRAFTS, parent)))
        with contextlib.suppress(OSError):  # Some network file systems have no such locks.
            stack.enter_context(locked_folder(folder))
        yield folder / "backup"


def pack(draft: Path) -> Path:
    create_private(packed := draft.with_suffix(".gz"))
    with draft.open("rb") as source, gzip.open(packed, "wb", 6) as target:
        shutil.copyfileobj(source, target)
    return packed


@contextlib.contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file itself, or a copy that lasts for the block if it is gzipped."""
    if not path.is_file():
        raise InputError(f"{path} is not a file: give one that `p2pnode backup` wrote")
    with contextlib.ExitStack() as stack:
        try:
            with path.open("rb") as file:
                is_packed = file.read(len(GZIP)) == GZIP
            if is_packed:
                plain = stack.enter_context(draft_in(Path(tempfile.gettempdir())))
                _unpack(path, plain)
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise no_backup(path) from None
        except OSError as error:
            raise InputError(f"cannot read {path} ({error.strerror}): check it") from None
        yield plain if is_packed else path


def no_backup(path: Path) -> InputError:
    return InputError(f"{path} is damaged or no backup: give a file that `p2pnode backup` wrote")


def _unpack(packed: Path, plain: Path) -> None:
    most = max(_MOST_PACKED * packed.stat().st_size, 256 * MIB)
    with gzip.open(packed) as source, plain.open("wb") as target:
        if not source.peek(len(_SQLITE)).startswith(_SQLITE):
            raise no_backup(packed)
        while piece := source.read(MIB):
            if target.tell() > most:
                raise InputError(
                    f"{packed} unpacks to over {most // MIB:,} MiB, far more than a backup of its "
                    "size does: if it is one, unpack it with gunzip first"
                )
            target.write(piece)
