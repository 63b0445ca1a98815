"""`ipbs` and `ipbs-guarded` on a file, which has no network: every rater is a new neighbour."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

from p2pnode_protocol import limits
from p2pnode_protocol.ratings import GOOD, Rating

from ...files import Row
from ...results import Witness
from ..interface import Model, Score
from ..parameters import parameter
from . import MODELS
from .credibility import Credibility, Outcomes
from .evidence import Branch, Decay, Evidence

_DEFAULTS = Decay()


@dataclass(frozen=True)
class Ipbs(Model):
    """Content similarity and recommendation feedback, as in the paper."""

    decay: float = parameter(_DEFAULTS.factor, 1e-9, 1, "what each unit of age leaves of a say")
    time_unit: float = parameter(_DEFAULTS.unit, 0.001, 1e12, "the unit of age, in seconds")
    time_units: int = parameter(_DEFAULTS.units, 1, 10_000, "the units that count")
    now: float | None = parameter(None, 0, limits.LAST_TIME, "when to judge; else the last rating")

    name: ClassVar[str] = "ipbs"
    uses_viewpoint = True

    @property
    def needs_times(self) -> bool:
        return True

    def compute(self, ratings: Sequence[Row], viewpoint: str | None) -> Iterator[Score]:
        now = (ratings[-1].time or 0.0) if self.now is None else self.now
        decay, outcomes = Decay(self.decay, self.time_unit, self.time_units), Outcomes()
        subjects: defaultdict[str, list[Row]] = defaultdict(list)
        dealt_with = set()
        for row in ratings:
            if (row.time or 0.0) <= now:
                subjects[row.subject].append(row)
                if row.rater == viewpoint and row.subject not in dealt_with:
                    dealt_with.add(row.subject)
                    outcomes = outcomes.after(row.score >= GOOD)
        for subject, rows in subjects.items():
            said: defaultdict[str | None, list[Rating]] = defaultdict(list)
            for row in rows:
                time = now if row.time is None else row.time
                said[row.rater].append(Rating(subject, row.score, time, row.value))
            own = said.pop(viewpoint, [])
            branches = [
                Branch(rater, Credibility(), 1.0, [Witness(rater, (rater,), 1.0, tuple(theirs))])
                for rater, theirs in said.items()
                if rater
            ]
            found = MODELS[self.name](
                Evidence(
                    now, decay, own, branches, outcomes.prior, is_address=subject.startswith("ip:")
                )
            )
            favourable = None if found.verdict == "unknown" else found.verdict == "trust"
            details = {"confidence": found.confidence}
            yield Score(subject, found.trust, found.trust, favourable, details)


class Guarded(Ipbs):
    """IPBS with a bounded say for each rater, stakes and a prior."""

    name = "ipbs-guarded"
