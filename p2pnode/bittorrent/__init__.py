"""Trust for a libtorrent session: rate peers by their pieces, and block the distrusted."""

from p2pnode_protocol.errors import Error

from ..blocklist.blocks import Block
from ..extras import install_command

__all__ = ["Block", "Guard", "attach"]


class _MissingExtraError(Error, ImportError):
    pass


try:
    from .guard import Guard, attach
except ModuleNotFoundError as error:
    if error.name != "libtorrent":
        raise
    raise _MissingExtraError(
        f"libtorrent is missing: run {install_command('bittorrent')}"
    ) from None
