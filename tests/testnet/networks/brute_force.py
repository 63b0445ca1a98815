"""The query rules and `ipbs` read naively from their text. It shares no code with the node."""

import itertools
import math
from dataclasses import dataclass, field

WEEK = 7 * 86_400


@dataclass
class World:
    consults: dict  # Name to the names it consults, oldest first.
    interests: dict
    ages: dict  # Name to its (score, age in seconds) for the subject.
    subject: str
    credibility: dict = field(default_factory=dict)  # By (who, of whom).

    def p_c(self, a, b):
        return self.credibility.get((a, b), (0.5, 2))

    def link_weight(self, a, b, categories):
        ours, theirs = self.interests.get(a), self.interests.get(b)
        if not ours or not theirs:
            return self.p_c(a, b)[0] * (0.5 if ours else 1.0)
        whole = _cosine(ours, theirs, {*ours, *theirs})
        part = _cosine(ours, theirs, categories) if categories else whole
        return self.p_c(a, b)[0] * ((whole**2 + part**2) / (whole + part) if whole + part else 0)

    def walks(self, hops, walk):
        """Every walk that the query takes from here."""
        here, came_from = walk[-1], walk[-2] if len(walk) > 1 else None
        if came_from is not None:
            yield walk
            if any(age < 20 * WEEK for _, age in self.ages.get(here, ())):
                return
        if hops == 0:
            return
        others = [n for n in reversed(self.consults[here]) if n not in (came_from, self.subject)]
        others.sort(key=lambda other: -round(self.p_c(here, other)[0], 9))
        for place, other in enumerate(others):
            if place < 8 and hops > 1:
                yield from self.walks(hops - 1, (*walk, other))
            elif other in self.ages:
                yield from self.walks(0, (*walk, other))

    def ask(self, asker, hops, categories):
        """Return trust, each witness's weight, each neighbour's advice, and the queries sent."""
        walks = list(self.walks(hops, (asker,)))
        best, by_branch = {}, {}
        for walk in walks:
            witness = walk[-1]
            if witness in self.ages and len(set(walk)) == len(walk):
                links = itertools.pairwise(walk)
                weight = math.prod(self.link_weight(a, b, categories) for a, b in links)
                for weights in (best, by_branch.setdefault(walk[1], {})):
                    weights[witness] = max(weight, weights.get(witness, 0))
        advice = {neighbour: self.trust(weights) for neighbour, weights in by_branch.items()}
        return self.trust({**best, asker: 1.0}), best, advice, len(walks)

    def trust(self, weights):
        above = below = 0
        for n in range(20):
            said = []
            for who, weight in weights.items():
                if scores := [s for s, age in self.ages.get(who, ()) if age // WEEK == n]:
                    said.append((weight, sum(scores) / len(scores)))
            if total := sum(weight for weight, _ in said):
                above += 0.9**n * sum(weight * e for weight, e in said) / total
                below += 0.9**n
        return above / below if below else None

    def record(self, asker, score, advice):
        self.ages.setdefault(asker, []).append((score, 0))
        for neighbour, trust in advice.items():
            if trust is not None:
                p, c = self.p_c(asker, neighbour)
                right = (round(trust, 9) >= 0.5) == (score >= 0.5)
                self.credibility[asker, neighbour] = ((p * c + right) / (c + 1), c + 1)


def _cosine(a, b, names):
    lengths = math.prod(math.sqrt(sum(v.get(name, 0) ** 2 for name in names)) for v in (a, b))
    return sum(a.get(name, 0) * b.get(name, 0) for name in names) / lengths if lengths else 0
