"""Trust for a libtorrent session: rate peers by their pieces, and block the distrusted."""

from p2pnode_protocol.errors import Error

from ..blocklist.blocks import Block

__all__ = ["Block", "Guard", "attach"]


class _MissingExtraError(Error, ImportError):
    pass


try:
    from .guard import Guard, attach
except ModuleNotFoundError as error:
    if error.name != "libtorrent":
        raise
    raise _MissingExtraError("libtorrent is missing: pip install 'p2pnode[bittorrent]'") from None
