"""The numbers that make the world. `docs/arena.md` gives the reason for each."""

from dataclasses import dataclass

from p2pnode.settings import Settings, check_hops
from p2pnode_protocol.checks import check_integer, check_number
from p2pnode_protocol.errors import InputError

MB = 1_000_000
MEDIAN_SIZES = {
    "books": 2 * MB,
    "pictures": 4 * MB,
    "music": 8 * MB,
    "software": 100 * MB,
    "series": 400 * MB,
    "film": 1500 * MB,
}
SIZE_SPREAD = 0.7  # The deviation of a size's logarithm: two files in three are within 2x.
READERS = ("books", "pictures", "music")  # Who cares most for these is of the one school.
INTEREST_SHAPE = 0.5  # Of a Dirichlet distribution. Below 1, a node has one or two favourites.
SYNC_HOPS = 2
WEEK = 7  # Days.


@dataclass(frozen=True)
class Rules:
    nodes: int = 30
    days: int = 50
    degree: int = 4
    offers: int = 3
    failure: float = 0.02
    hops: int = Settings().hops
    cautious: bool = False
    follow: bool = False
    weak: float = 0.0  # The chance that an honest provider is bad at a category.
    taste: float = 0.0  # The chance that what it has there pleases only one of two schools.
    categories: bool = True  # Whether questions name theirs.
    similarity: bool = True  # Whether nodes show their interests.

    def __post_init__(self) -> None:
        check_integer(self.nodes, "number of nodes", 4, 100_000)
        check_integer(self.days, "number of days", 5, 100_000)
        check_integer(self.degree, "degree", 2, min(self.nodes - 1, 256))
        check_integer(self.offers, "number of offers", 1, self.nodes - 1)
        check_number(self.failure, "chance of failure", 0.0, 1.0)
        check_number(self.weak, "share of weak categories", 0.0, 1.0)
        check_number(self.taste, "share of matters of taste", 0.0, 1.0)
        check_hops(self.hops)
        if self.degree % 2:
            raise InputError(f"bad degree {self.degree}: give an even number")

    @property
    def warm_up(self) -> int:
        """The days that count towards no figure."""
        return self.days // 5

    def count_attackers(self, share: float) -> int:
        count = round(check_number(share, "share", 0.0, 1.0) * self.nodes)
        if share and not 0 < count <= self.nodes - 2:
            raise InputError(
                f"bad share {share:g}: it makes {count} of {self.nodes} nodes malicious; "
                "give one that leaves an attacker and two honest nodes"
            )
        return count
