"""Table 2 of the IPBS paper, from its table 1."""

from p2pnode.models.ipbs.similarity import cosine, similarity

from .ipbs_network import INTERESTS
from .outcome import Claim, Outcome, Setup

# The figure is Sim, or P where the paper's P is already at odds with its table 1.
_TABLE_2 = (
    ("Sim", "peer1", "B", "ac", 0.7525),
    ("Sim", "peer1", "B", "df", 0.9524),
    ("Sim", "peer1", "C", "ac", 0.8270),
    ("Sim", "peer1", "C", "df", 0.6310),
    ("P", "C", "I", "ac", 0.9351),
    ("P", "C", "I", "df", 0.8944),
)


def similarities(setup: Setup) -> Outcome:
    claims = []
    for figure, a, b, categories, printed in _TABLE_2:
        ours = (similarity if figure == "Sim" else cosine)(INTERESTS[a], INTERESTS[b], categories)
        what = f"{figure} of {a} and {b} for {' and '.join(categories)}"
        claims.append(Claim(what, f"{printed:.4f}", f"{ours:.4f}", round(ours, 4) == printed))
    return Outcome(claims)
