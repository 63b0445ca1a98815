"""A question, checked, with what the caller left open taken from the node's settings."""

from collections.abc import Mapping
from typing import NamedTuple

from p2pnode_protocol.errors import InputError

from ...models import Model, make_model
from ...models.catalogue import check_model
from ...models.ipbs import DEFAULT_MODEL, MODELS
from ...settings import Settings, check_hops, check_timeout


class Question(NamedTuple):
    """What to assess, and how."""

    subject: str
    categories: tuple[str, ...]
    hops: int
    model: str
    timeout: float
    scorer: Model | None  # The model itself, if it is one that scores plain ratings.
    is_guarded: bool
    shown_categories: tuple[str, ...]  # Those that the peers are told, and that similarity goes by.
    typed: tuple[str, ...] = ()  # Other spellings, by which peers of protocol 1 may know it.
    skips: bool = False  # Whether horizons, which may be seconds old, decide whom to ask.


def pose(
    settings: Settings,
    subject: str,
    typed: tuple[str, ...] = (),
    categories: tuple[str, ...] = (),
    hops: int | None = None,
    model: str | None = None,
    timeout: float | None = None,
    params: Mapping[str, object] | None = None,
    partial_similarity: bool = True,
    fresh: bool = True,
) -> Question:
    name = settings.model if model is None else check_model(model)
    if name in MODELS and params:
        raise InputError(f"{name} takes no parameters on a node: its numbers are settings")
    return Question(
        subject,
        categories,
        settings.hops if hops is None else check_hops(hops),
        name,
        settings.timeout if timeout is None else check_timeout(timeout),
        None if name in MODELS else make_model(name, params),
        name == DEFAULT_MODEL,
        categories if partial_similarity else (),
        typed,
        not fresh and name == DEFAULT_MODEL and settings.follow,
    )
