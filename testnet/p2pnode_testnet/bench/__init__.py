"""Benchmarks. Each module named in `BENCHMARKS` has `measure(quick) -> Iterator[Figure]`.

With `quick` a benchmark runs at a tiny size, which shows only that it works.
"""

from dataclasses import dataclass

BENCHMARKS = (
    *("queries", "strangers", "hops", "storage", "footprint", "replay"),
    *("warnings", "following", "catching-up", "bulk", "stalls"),
    *("models", "testnet", "bittorrent", "feeds", "clients"),
    *("floods", "kills", "interruptions", "churn"),
)


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool | None:
        """None for a figure that has no target."""
        if self.at_least is not None:
            return self.value >= self.at_least
        return None if self.at_most is None else self.value <= self.at_most
