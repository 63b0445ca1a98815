"""The steps of a scenario. Each is read and checked first, and gives a function that does it."""

import itertools
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from p2pnode.explaining import explain
from p2pnode.models.catalogue import check_model
from p2pnode.results import Assessment, Peer
from p2pnode.settings import check_hops, check_sync_hops, check_timeout
from p2pnode_protocol.checks import check_categories, check_flag, check_number, check_text
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.rating_fields import check_rating
from p2pnode_protocol.ratings import DETAILS

from ..networks.testnet import Testnet
from . import expectations
from .tables import Table, suggest
from .values import Cast, read_duration, read_score, read_subjects


class Outcome(NamedTuple):
    did: str
    misses: Sequence[str] = ()
    answer: Assessment | None = None
    peer: Peer | None = None


Action = Callable[[Testnet], Awaitable[Outcome]]


def _check_params(given: object) -> object:
    if not isinstance(given, dict):
        raise InputError(f"bad params {quote(given)}: give a table, like {{ name = 1 }}")
    return given


_QUESTION: dict[str, Callable[[Any], object]] = {
    "categories": check_categories,
    "hops": check_hops,
    "model": check_model,
    "params": _check_params,
    "timeout": lambda given: check_timeout(read_duration(given)),
    "partial_similarity": partial(check_flag, what="partial_similarity"),
}


def read_step(step: Table, cast: Cast) -> Action | None:
    """None for a step that only says something."""
    verbs = [verb for verb in _VERBS if verb in step]
    if len(verbs) > 1:
        with step.blaming(verbs[1]):
            raise InputError(f"`{verbs[0]}` and `{verbs[1]}` are in one step: give each its own")
    if verbs:
        read, keys = _VERBS[verbs[0]]
        step.allow([verbs[0], *keys, "say"])
        return read(step, cast)
    if list(step.values) != ["say"]:
        first = next((key for key in step.values if key != "say"), "")
        with step.blaming(first):
            raise InputError(f"this step has no action: {suggest(first, _VERBS)}")
    return None


def _ask(step: Table, cast: Cast) -> Action:
    subjects, askers = step.need("ask", read_subjects), step.need("by", cast.some)
    question, expected = _question(step), expectations.of_an_answer(step.table("expect"), cast)

    async def act(net: Testnet) -> Outcome:
        await net.settle()
        for asker, subject in itertools.product(askers, subjects):
            answer = await net[asker].assess(_subject(net, subject), **question)
            if misses := expectations.misses(expected, _facts(net, answer)):
                misses += [explain(answer)] if answer.verdict == "unknown" else []
                return Outcome(f"{asker} asks about {subject}", misses, answer)
        return Outcome(f"{_do(askers, 'ask')} about {_listed(subjects)}", (), answer)

    return act


def _rate(step: Table, cast: Cast) -> Action:
    """`deal` is `rate` after a question, so that the rating settles who advised well."""
    verb = "deal" if "deal" in step else "rate"
    subjects, raters = step.need(verb, read_subjects), step.need("by", cast.some)
    score, age = step.need("score", read_score), step.get("ago", read_duration, 0.0)
    question, details = _question(step), {k: step.values[k] for k in DETAILS if k in step}
    for key, value in details.items():
        with step.blaming(key):
            check_rating("x", score, 0, **{key: value})

    async def act(net: Testnet) -> Outcome:
        for rater, name in itertools.product(raters, subjects):
            if verb == "deal":
                await net.settle()
                await net[rater].assess(_subject(net, name), **question)
            time = net.now - age if age else None
            await net[rater].record(_subject(net, name), score, time=time, **details)
        does = f"{_do(raters, 'deal')} with" if verb == "deal" else _do(raters, "rate")
        when = f", {_as_written(step, 'ago')} ago" if age else ""
        return Outcome(f"{does} {_listed(subjects)}: {step.values['score']}{when}")

    return act


def _retract(step: Table, cast: Cast) -> Action:
    subjects, raters = step.need("retract", read_subjects), step.need("by", cast.some)
    return _each(
        f"{_do(raters, 'retract')} all ratings of {_listed(subjects)}",
        lambda net, rater, subject: net[rater].retract(_subject(net, subject)),
        list(itertools.product(raters, subjects)),
    )


def _peer(step: Table, cast: Cast) -> Action:
    name, owner = step.need("peer", cast.one), step.need("of", cast.one)
    expected = expectations.of_a_peer(step.table("expect"), cast)

    async def act(net: Testnet) -> Outcome:
        await net.settle()
        did = f"{owner}'s record of {name}"
        for peer in await net[owner].peers():
            if peer.id == net[name].id:
                facts = {field: getattr(peer, field) for field in expected}
                facts["via"] = [net.name_of(peer.via)] if peer.via else []
                figures = f"p {peer.p:.3f} over {peer.c:g}, recent {peer.recent:.3f}"
                return Outcome(
                    f"{did}: {figures}", expectations.misses(expected, facts), None, peer
                )
        return Outcome(did, [f"expected {name} among {owner}'s peers"])

    return act


def _sync(step: Table, cast: Cast) -> Action:
    names, hops = step.need("sync", cast.some), step.get("hops", check_sync_hops, None)

    async def sync(net: Testnet, name: str) -> None:
        await net.settle()
        await net[name].sync(hops)

    return _each(_do(names, "sync"), sync, [(name,) for name in names])


def _advance(step: Table, cast: Cast) -> Action:
    seconds = step.need("advance", read_duration)
    return _each(f"time moves on by {_as_written(step, 'advance')}", Testnet.advance, [(seconds,)])


def _link(step: Table, cast: Cast) -> Action:
    links = step.need("link", cast.links)
    described = [f"{a} {'--' if mutual else '->'} {b}" for a, b, mutual in links]
    return _each(f"new link: {_listed(described)}", Testnet.link, links)


def _switch(verb: str, step: Table, cast: Cast) -> Action:
    names = step.need(verb, cast.some)
    return _each(_do(names, verb), getattr(Testnet, verb), [(name,) for name in names])


def _move(step: Table, cast: Cast) -> Action:
    names = step.need("move", cast.some)
    reachable = step.get("reachable", partial(check_flag, what="reachable"), None)
    place = {None: "a new address", True: "an address that can be dialled", False: "behind NAT"}
    did = f"{_do(names, 'move')} to {place[reachable]}"
    return _each(did, Testnet.move, [(name, reachable) for name in names])


def _partition(step: Table, cast: Cast) -> Action:
    groups = step.need("partition", cast.groups)
    did = f"the network splits: {' | '.join(map(_listed, groups))}"
    return _each(did, Testnet.partition, list(itertools.combinations(groups, 2)))


def _heal(step: Table, cast: Cast) -> Action:
    if step.values["heal"] is not True:
        with step.blaming("heal"):
            raise InputError("bad heal: write `heal = true`")
    return _each("the network heals", Testnet.heal, [()])


def _shape(step: Table, cast: Cast) -> Action:
    links, delay = step.need("shape", cast.links), step.get("delay", read_duration, 0.0)
    loss = step.get("loss", lambda given: check_number(given, "loss", 0.0, 1.0), 0.0)
    pairs = _listed([f"{a} -- {b}" for a, b, _ in links])
    did = f"{pairs}: delay {delay:g} s, loss {loss:.0%}"
    return _each(did, Testnet.shape, [(a, b, delay, loss) for a, b, _ in links])


def _skew(step: Table, cast: Cast) -> Action:
    names = step.need("skew", cast.some)
    ahead = step.need("ahead", partial(read_duration, signed=True))
    did = f"the clock of {_listed(names)} is {_as_written(step, 'ahead')} ahead"
    return _each(did, Testnet.skew, [(name, ahead) for name in names])


_VERBS: dict[str, tuple[Callable[[Table, Cast], Action], Sequence[str]]] = {
    "ask": (_ask, ("by", "expect", *_QUESTION)),
    "rate": (_rate, ("by", "score", "ago", *DETAILS)),
    "deal": (_rate, ("by", "score", *DETAILS, *_QUESTION)),
    "retract": (_retract, ("by",)),
    "peer": (_peer, ("of", "expect")),
    "sync": (_sync, ("hops",)),
    "advance": (_advance, ()),
    "link": (_link, ()),
    "stop": (partial(_switch, "stop"), ()),
    "start": (partial(_switch, "start"), ()),
    "move": (_move, ("reachable",)),
    "partition": (_partition, ()),
    "heal": (_heal, ()),
    "shape": (_shape, ("delay", "loss")),
    "skew": (_skew, ("ahead",)),
}
FAULTS = ("stop", "move", "partition", "shape")


def _each(
    did: str, call: Callable[..., Awaitable[object]], arguments: Sequence[Sequence[object]]
) -> Action:
    async def act(net: Testnet) -> Outcome:
        for some in arguments:
            await call(net, *some)
        return Outcome(did)

    return act


def _question(step: Table) -> dict[str, Any]:
    return {key: step.need(key, check) for key, check in _QUESTION.items() if key in step}


def _subject(net: Testnet, name: str) -> str:
    return net[name].id if name in net else name


def _facts(net: Testnet, answer: Assessment) -> dict[str, object]:
    return {
        **{key: getattr(answer, key) for key in ("verdict", "trust", "confidence", "complete")},
        **{f"weight of {net.name_of(witness.id)}": witness.weight for witness in answer.witnesses},
        "witnesses": sorted(net.name_of(witness.id) for witness in answer.witnesses),
        "gaps": sorted(net.name_of(gap.id) for gap in answer.gaps),
        "clock_skew": sorted(map(net.name_of, answer.clock_skew)),
    }


def _as_written(step: Table, key: str) -> str:
    given = step.values[key]
    return check_text(given, key) if isinstance(given, str) else f"{given:g} s"


def _do(names: Sequence[str], verb: str) -> str:
    return f"{_listed(names)} {verb}{'s' if len(names) == 1 else ''}"


def _listed(names: Sequence[str]) -> str:
    if len(names) > 4:
        return f"{names[0]}, {names[1]} and {len(names) - 2} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
