"""Blocks in the forms that clients read."""

from collections.abc import Sequence

from p2pnode_protocol.subjects import Network, ranges_of

from .blocks import Block

FORMATS = ("dat", "p2p", "cidr")


def format_blocks(blocks: Sequence[Block], format: str) -> str:
    """Clients are fussy: the spacing, the plain labels and the lack of comments all matter."""
    if format == "p2p":
        # An IPv6 line is an error to qBittorrent here, and ends Deluge's import.
        ipv4 = [block for block in blocks if ":" not in block.first]
        return "".join(f"{_label(block)}:{block.first}-{block.last}\n" for block in ipv4)
    ranges = [(network, block) for block in blocks for network in ranges_of(block.subject)]
    ranges.sort(key=lambda pair: (pair[0].version, int(pair[0].network_address)))
    return "".join(_line(network, block, format) for network, block in ranges)


def _line(network: Network, block: Block, format: str) -> str:
    if format == "cidr":
        return f"{network}\n"
    return f"{network[0]} - {network[-1]} , 000 , {_label(block)}\n"


def placeholder(format: str) -> str:
    """For Transmission, which keeps its old rules when it is given none. It blocks no real host."""
    nobody = "192.0.2.0"  # Reserved for documentation.
    block = Block(f"ip:{nobody}", nobody, nobody, 0, 0, False, (), "", 0)
    return format_blocks([block], format).splitlines(keepends=True)[0]


def _label(block: Block) -> str:
    own = "_own" if block.own else ""
    others = f"_reported_by_{len(block.accusers)}" if block.accusers else ""
    return f"p2pnode{own}{others}"
