"""Blocks in the forms that clients read."""

from collections.abc import Sequence

from .allowlist import network_of
from .blocks import Block

FORMATS = ("dat", "p2p", "cidr")


def format_blocks(blocks: Sequence[Block], format: str) -> str:
    """Clients are fussy: the spacing, the plain labels and the lack of comments all matter."""
    if format == "cidr":
        lines = [str(network_of(block.subject)) for block in blocks]
    elif format == "p2p":
        # An IPv6 line is an error to qBittorrent here, and ends Deluge's import.
        ipv4 = [block for block in blocks if ":" not in block.first]
        lines = [f"{_label(block)}:{block.first}-{block.last}" for block in ipv4]
    else:
        lines = [f"{block.first} - {block.last} , 000 , {_label(block)}" for block in blocks]
    return "".join(f"{line}\n" for line in lines)


def placeholder(format: str) -> str:
    """For Transmission, which keeps its old rules when it is given none. It blocks no real host."""
    nobody = "192.0.2.0"  # Reserved for documentation.
    return format_blocks([Block(f"ip:{nobody}", nobody, nobody, 0, 0, False, (), "", 0)], format)


def _label(block: Block) -> str:
    own = "_own" if block.own else ""
    others = f"_reported_by_{len(block.accusers)}" if block.accusers else ""
    return f"p2pnode{own}{others}"
