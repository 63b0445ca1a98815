"""Adding, listing and removing clients. None of it needs a running node."""

import contextlib
import dataclasses
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from p2pnode_protocol.errors import Error, InputError, quote

from ..errors import HomeError, HomeInUseError, NetworkError
from ..extras import install_command
from ..results import Client
from .records import Access, Record, all_records, check_url
from .remote import RefusedError, Remote

_LOCK_SECONDS = 45.0  # For a bridge that is in the middle of a call to its client.


def connect(access: Access, record: Record, lifted: dict[str, float] | None = None) -> Remote:
    try:
        if access.kind == "qbittorrent":
            from .qbittorrent import QBittorrent

            return QBittorrent(access, record, {} if lifted is None else lifted)
        from .transmission import Transmission

        return Transmission(access, record)
    except ModuleNotFoundError as error:
        raise Error(f"{error.name} is missing: run {install_command('clients')}") from None


def add_client(home: Path, access: Access, name: str | None, feed_sources: Sequence[str]) -> Client:
    """It is tried once, and stored only if that works. A known URL gets the new settings."""
    records = all_records(home)
    record = next((one for one in records if _url_of(one) == access.url), None)
    if record and name not in (None, record.name):
        raise InputError(
            f"{access.url} is the client {quote(record.name)} already: remove it first"
        )
    if record is None:
        taken = [one.name for one in records]
        if name in taken and not _has_moved(Record(home, name), access):
            raise InputError(f"a client is already named {quote(name)}: choose another name")
        free = (f"{access.kind}-{number}" for number in range(2, len(taken) + 3))
        record = Record(home, name or next(one for one in (access.kind, *free) if one not in taken))
    with contextlib.closing(connect(access, record)) as remote:
        if not access.observe:
            remote.check(feed_sources)
    record.put_access(access, is_new=True)
    return dataclasses.replace(
        record.describe("starting"), version=remote.version, rates=remote.rates
    )


def list_clients(home: Path, watched: Sequence[Client], is_running: bool) -> list[Client]:
    """`watched` are the running node's."""
    live = {client.name: client for client in watched}
    return [
        live.get(record.name) or record.describe("starting" if is_running else "not running")
        for record in all_records(home)
    ]


def remove_client(home: Path, who: str | None, *, force: bool = False) -> Client:
    """Lift its bans, and forget it. If it cannot be reached, a running node does so when it can."""
    record = _find(home, who)
    removed = record.describe("leaving")
    try:
        record.put_access(dataclasses.replace(record.access(), is_leaving=True))
    except HomeError:
        if not force:
            raise
    with contextlib.suppress(FileNotFoundError), _waiting_for(record):  # Or its bridge was quicker.
        try:
            if record.access_file.exists():
                leave(record)
        except Error as error:
            if not force:
                raise Error(
                    f"{error}. Its bans are not lifted yet: a running node does that once it can, "
                    "and --force forgets the client with its bans in place"
                ) from None
            removed = dataclasses.replace(removed, error=str(error))
            record.delete()
    return removed


def leave(record: Record, lifted: dict[str, float] | None = None) -> None:
    """The caller holds the record's lock."""
    changes = record.changes()
    if changes.get("bans") or "url" in changes:
        if refusal := record.refusal():
            raise RefusedError(refusal)
        try:
            with contextlib.closing(connect(record.access(), record, lifted)) as remote:
                remote.leave()
        except RefusedError as error:
            record.put_refusal(str(error))
            raise
    record.delete()


def _has_moved(record: Record, new: Access) -> bool:
    """If nothing answers at its old URL. It keeps its bans then."""
    old = record.access()
    if old.kind == new.kind and not record.refusal():
        try:
            connect(old, record).close()
        except NetworkError:
            return True
    return False


def _url_of(record: Record) -> str | None:
    with contextlib.suppress(HomeError):
        return record.access().url
    return None


def _find(home: Path, who: str | None) -> Record:
    records = all_records(home)
    if not records:
        raise InputError("this node has no clients")
    found = [one for one in records if who in (None, one.name)]
    with contextlib.suppress(InputError):
        found = found or [one for one in records if _url_of(one) == check_url(who)]
    if len(found) == 1:
        return found[0]
    which = "give the name of a client" if who is None else f"no client is named {quote(who)}"
    raise InputError(f"{which}: `p2pnode client list` shows them")


@contextlib.contextmanager
def _waiting_for(record: Record) -> Iterator[None]:
    deadline = time.monotonic() + _LOCK_SECONDS
    with contextlib.ExitStack() as stack:
        while True:
            try:
                stack.enter_context(record.locked())
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise HomeInUseError(
                        "the node is still busy with this client: try again"
                    ) from None
                time.sleep(0.1)
        yield
