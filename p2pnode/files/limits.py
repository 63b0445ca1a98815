"""How much each reader takes. `docs/file-limits.md` states the same figures."""

import sys
from typing import NamedTuple

from p2pnode_protocol.limits import KIB, MIB

from .faults import FileFault

LINE_BYTES = MIB  # Also of one object in a JSON array, which may all stand on one line.
NESTING = 64  # Of brackets, and of the parts of a dotted TOML key.


class FileType(NamedTuple):
    """What a reader expects, and the most that it takes."""

    name: str
    formats: str
    size: int  # In bytes, both packed and unpacked.
    lines: int = 5_000_000
    columns: int = 4096
    cells: int = 100_000_000  # Lines times columns, since a short line can stand for a wide row.
    is_table: bool = False  # So it may come as a workbook.
    has_names: bool = True  # Without any, a code page that is unclear does no harm.
    remedy: str = "check that it is the right file"

    def check(self, count: int, limit: int, unit: str, line: int | None = None) -> None:
        if count > limit:
            raise self._past(f"{limit:,} {unit}", line)

    def check_size(self, size: int, state: str = "") -> None:
        if size > self.size:
            amount = f"{self.size // MIB} MiB" if self.size >= MIB else f"{self.size // KIB} KiB"
            raise self._past(amount + state, None)

    def _past(self, limit: str, line: int | None) -> FileFault:
        return FileFault(f"it has over {limit}, the limit for {self.name}: {self.remedy}", line)


RATINGS = FileType(
    "a rating file",
    "CSV, TSV, JSON or .xlsx",
    256 * MIB,
    is_table=True,
    remedy="split it, or give --no-size-limit",
)
ANY_RATINGS = RATINGS._replace(
    size=sys.maxsize, lines=sys.maxsize, columns=sys.maxsize, cells=sys.maxsize
)
GRAPH = FileType("a graph", "an edge list, GraphML or GML", 64 * MIB, is_table=True)
QWS = FileType("QWS data", "CSV or .xlsx", 16 * MIB, 200_000, is_table=True, has_names=False)
SCENARIO = FileType("a scenario", "TOML", MIB)
CONFIG = FileType("settings", "TOML", MIB)
ALLOWLIST = FileType("an allow-list", "an address or a network on each line", 4 * MIB)
FEED = FileType(
    "a feed", "a .p2p, ipfilter.dat or CIDR list, plain, gzipped or zipped", 64 * MIB, 2_000_000
)
UNPACKED_FEED = FEED._replace(size=256 * MIB)
PLUGIN = FileType("a plugin", "a Python file", MIB)
SECRET = FileType("a key or token", "text", 4 * KIB)
