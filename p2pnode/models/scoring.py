"""The plain function: from a file or a list of ratings to ranked scores."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from p2pnode_protocol.errors import InputError, quote

from .catalogue import make_model
from .interface import Model, Score

if TYPE_CHECKING:
    from p2pnode.files import Row

_log = logging.getLogger(__name__)


def score(
    ratings: "str | os.PathLike[str] | Iterable[Row | Sequence[object] | Mapping[str, object]]",
    model: str | Model,
    viewpoint: str | None = None,
    params: Mapping[str, object] | None = None,
    **file_options: Any,
) -> list[Score]:
    """Score every rated subject, the most trusted first.

    `ratings` is the path of a rating file, which `read_ratings` reads with `file_options`, or the
    ratings themselves: Rows, tuples (rater, subject, score[, time]), or dicts with Row's fields.
    """
    from p2pnode.files import read_ratings
    from p2pnode_protocol.subjects import canonical_subject

    from .given import given_ratings

    if not isinstance(model, Model):
        model = make_model(model, params)
    elif params:
        raise InputError("the model is made already: give its name, or leave out the parameters")
    if viewpoint is not None:
        viewpoint = canonical_subject(viewpoint)
    if isinstance(ratings, str | os.PathLike):
        rows = read_ratings(ratings, **file_options)
    elif file_options:
        raise InputError(f"{quote(min(file_options))} is for a file: give a path, or leave it out")
    else:
        rows = given_ratings(ratings)
    scores = model.score(rows, viewpoint)
    _warn_of_the_unused(rows, model, viewpoint)
    return sorted(scores.values(), key=lambda each: (-each.trust, -each.raw, each.subject))


def _warn_of_the_unused(rows: Sequence["Row"], model: Model, viewpoint: str | None) -> None:
    if own := [row.line for row in rows if row.rater == row.subject]:
        _log.warning("self-ratings are left out: %d, the first on line %d", len(own), min(own))
    if model.needs_times and rows and rows[0].time is None:
        _log.warning("this model needs times, and the ratings have none: all fall in one period")
    if viewpoint is not None and not model.uses_viewpoint:
        _log.warning("this model gives the same scores from every viewpoint")
