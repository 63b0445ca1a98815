"""The calls that only the page makes. They may change, so `/openapi.json` leaves them out."""

import contextlib
import hashlib
import time
from functools import partial
from typing import Any

from p2pnode_protocol.errors import InputError
from p2pnode_protocol.ratings import Rating
from p2pnode_protocol.subjects import doubt_about

from ..blocklist.blocks import peer_names
from ..core import rating_has, search_text, words_have
from ..runtime.json_form import dump_json
from ..runtime.threads import in_thread
from .access import Need
from .answers import present
from .inputs import Refusal, flag, text
from .route import Call, Route
from .routes import rated_blocks

Json = dict[str, Any]


async def _open_session(call: Call) -> Json:
    if token := call.access.sessions.redeem(call.arguments["code"]):
        return {"token": token}
    raise Refusal(401, "this link is used or too old: run `p2pnode web` for a new one", "code")


async def _overview(call: Call) -> Json:
    node = call.node
    status, peers, offers = await node.status(), await node.peers(), await node.offers()
    return {"time": time.time(), "status": status, "peers": peers, "offers": offers}


async def _ask(call: Call) -> Json:
    node, subject = call.node, call.arguments["subject"]
    stamp = await _stamp(call)  # First, so that no news slips in between the two unseen.
    is_quiet = call.arguments.get("quietly", False)
    if call.arguments.get("discreetly"):  # A question would tell of what was kept from friends.
        is_quiet = is_quiet or any(one.private for one in await node.history(subject))
    if is_quiet:
        (answer,) = await node.recall(subject)
    else:
        answer = await node.assess(subject)
    shown = present(answer, peer_names(await node.peers()))
    return shown | stamp | {"doubt": doubt_about(answer.subject), "quiet": is_quiet}


async def _namesake(call: Call) -> str | None:
    """The verdict on the `text` that stood for a node, if it is rated. Names are never sent out."""
    if "text" in call.arguments:
        with contextlib.suppress(InputError):  # Not every name could be a subject.
            (held,) = await call.node.recall(call.arguments["text"])
            if held.own or held.witnesses:
                return held.verdict
    return None


async def _stamp(call: Call) -> Json:
    """It changes with what the node holds on a subject, so the page knows when to ask again."""
    (held,) = await call.node.recall(call.arguments["subject"])
    voices = sorted((one.id, round(one.weight, 2), one.ratings) for one in held.witnesses)
    peers = [(one.id, one.name, one.volume, one.connected) for one in await call.node.peers()]
    facts = held.verdict, held.own, voices, held.feeds, held.overruled_feeds, peers
    namesake = await _namesake(call)
    state = dump_json([facts, namesake])
    return {"stamp": hashlib.sha256(state.encode()).hexdigest(), "namesake": namesake}


async def _own_ratings(call: Call) -> list[Rating]:
    ratings, names = await call.node.history(), peer_names(await call.node.peers())

    def choose() -> list[Rating]:
        wanted = search_text(call.arguments.get("text", ""))
        found = [
            one
            for one in reversed(ratings)
            if rating_has(one, wanted) or words_have(wanted, names.get(one.subject))
        ]
        return found[: call.arguments["limit"]]

    return await in_thread(choose)


async def _blocks(call: Call) -> Json:
    """Those that rest on ratings, newest first. A feed's ranges are too many for a page."""
    (blocks, warnings), _ = await rated_blocks(call)

    def choose() -> Json:
        wanted = search_text(call.arguments.get("text", ""))
        found = [one for one in blocks if words_have(wanted, one.subject, one.reason)]
        found.sort(key=lambda block: -block.until)
        shown = found[: call.arguments["limit"]]
        return {"blocks": shown, "total": len(blocks), "warnings": warnings}

    return await in_thread(choose)


_OWN = {"code": text("code"), "quietly": flag("quietly"), "discreetly": flag("discreetly")}
_route = partial(Route, returns=dict, need=Need.ADMIN, own_fields=_OWN)
_about = partial(_route, required=("subject",))
_SEARCH: Json = {"required": ("limit",), "optional": ("text",)}

PAGE_ROUTES = [
    _route("POST /page/session", "Get in", _open_session, required=("code",), need=Need.LOOPBACK),
    _route("GET /page/overview", "What every view needs", _overview),
    _about("POST /page/ask", "An answer", _ask, optional=("text", "quietly", "discreetly")),
    _about("GET /page/stamp", "Whether an answer is stale", _stamp, optional=("text",)),
    _route("GET /page/ratings", "Own ratings, newest first", _own_ratings, **_SEARCH),
    _route("GET /page/blocks", "Blocks with their reasons", _blocks, **_SEARCH),
]
