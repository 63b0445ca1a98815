from p2pnode.files import Row
from p2pnode.models import make_model

BUILT_IN = (
    *("ipbs-guarded", "ipbs"),
    *("sum", "mean", "beta", "sporas", "eigentrust", "peertrust", "tvcm", "cfcm"),
    *("dirichlet", "dirichlet-dynamic", "dirichlet-sensitive", "crcm"),
)


def row(rater, subject, score, time=None, value=None, topic=None, aspects=(), measures=()):
    return Row(
        rater, subject, score, time, value, topic, (), dict(aspects), dict(measures), False, 0
    )


def rows(*ratings):
    return [row(*rating) for rating in ratings]


def series(scores):
    """Ratings of s, each by another rater."""
    return [row(f"r{at}", "s", score) for at, score in enumerate(scores)]


def raws(model, ratings, viewpoint=None, **params):
    scores = make_model(model, params).score(ratings, viewpoint)
    return {subject: score.raw for subject, score in scores.items()}
