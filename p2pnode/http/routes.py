"""The routes, in one table that both serves them and describes them."""

import logging
from collections.abc import Awaitable, Callable
from functools import partial

from starlette.responses import PlainTextResponse, Response, StreamingResponse

from p2pnode_protocol.errors import InputError
from p2pnode_protocol.ratings import DETAILS, Rating

from ..blocklist.allowlist import Allowlist
from ..blocklist.blocks import Block, feed_blocks, list_blocks
from ..blocklist.formats import FORMATS, format_blocks, misreading, placeholder
from ..errors import HomeError
from ..results import Assessment, Peer, Status, Synced
from ..runtime.threads import in_thread
from .access import Need
from .events import EventStream
from .inputs import SYNC_HOPS
from .metrics import METRICS_TYPE, format_metrics
from .openapi import describe
from .route import Call, Route

log = logging.getLogger("p2pnode")


def _node_call(name: str) -> Callable[[Call], Awaitable[object]]:
    return lambda call: getattr(call.node, name)(**call.arguments)


async def _retract(call: Call) -> dict[str, int]:
    return {"retracted": await call.node.retract(**call.arguments)}


async def _set_interests(call: Call) -> dict[str, float]:
    await call.node.set_interests(**call.arguments)
    return await call.node.interests()


async def _blocks(call: Call) -> list[Block]:
    blocks, _ = await _blocks_and_allowlist(call)
    return blocks


async def _blocks_and_allowlist(call: Call) -> tuple[list[Block], Allowlist]:
    include_local = call.arguments.get("include_local", False)
    groups = await call.node.distrusted(model=call.arguments.get("model"))
    peers, status = await call.node.peers(), await call.node.status()
    listed = await call.node.listed()

    def choose() -> tuple[list[Block], Allowlist]:
        try:
            allowlist = Allowlist(call.home, status.addresses, (), include_local)
        except InputError as error:  # The fault is not this caller's.
            raise HomeError(str(error)) from None
        listing = list_blocks(groups, allowlist, peers, status)
        for warning in listing.warnings:
            log.warning("%s", warning)
        return listing.blocks + feed_blocks(listed, allowlist), allowlist

    return await in_thread(choose)


async def _blocklist(format: str, call: Call) -> Response:
    blocks, allowlist = await _blocks_and_allowlist(call)
    text = await in_thread(format_blocks, blocks, format, allowlist.networks)
    client = call.request.headers.get("user-agent", "")
    if warning := misreading(format, client.partition("/")[0]):
        log.warning("%s", warning)
    if not text and client.startswith("Transmission/"):
        # Up to version 3, a body too short to tell from gzip is an error that keeps the old rules.
        text = (
            "\n\n"
            if client.startswith(("Transmission/2.", "Transmission/3."))
            else placeholder(format)
        )
    return PlainTextResponse(text)


async def _events(call: Call) -> Response:
    after = call.arguments.get("after")
    if after is None:
        after = (await call.node.next_changes()).cursor
    events = EventStream(call.node, after, is_wanted=call.request.method != "HEAD")
    return StreamingResponse(events, media_type="text/event-stream")


async def _health(call: Call) -> dict[str, str]:
    await call.node.interests()  # Any call fails once the node has stopped.
    return {"status": "ok"}


async def _metrics(call: Call) -> Response:
    text = format_metrics(await call.node.status(), await call.node.peers())
    return Response(text, media_type=METRICS_TYPE)


async def _description(call: Call) -> object:
    return describe(ROUTES)


_QUESTION = ("categories", "hops", "model", "timeout")
_LISTING = ("include_local", "model")
_AMOUNTS = dict[str, float]

ROUTES = [
    Route(
        "POST /v1/assess",
        "Ask the network about a subject",
        _node_call("assess"),
        Assessment,
        required=("subject",),
        optional=(*_QUESTION, "partial_similarity"),
    ),
    Route(
        "POST /v1/assess-many",
        "Ask about many subjects at once",
        _node_call("assess_many"),
        list[Assessment],
        required=("subjects",),
        optional=_QUESTION,
    ),
    Route(
        "POST /v1/choose",
        "Ask about many subjects, and get those worth dealing with, best first",
        _node_call("choose"),
        list[Assessment],
        required=("subjects",),
        optional=("categories", "cautious"),
    ),
    Route(
        "POST /v1/record",
        "Store how a dealing went, and settle who advised well",
        _node_call("record"),
        Rating,
        required=("subject", "score"),
        optional=("time", *DETAILS),
    ),
    Route("POST /v1/retract", "Delete a subject's ratings", _retract, dict[str, int], ("subject",)),
    Route(
        "POST /v1/sync",
        "Pull peers' evaluations",
        _node_call("sync"),
        Synced,
        optional=("hops",),
        own_fields={"hops": SYNC_HOPS},
    ),
    Route("GET /v1/history", "Own ratings", _node_call("history"), list[Rating], (), ("subject",)),
    Route("GET /v1/peers", "The peers and their credibility", _node_call("peers"), list[Peer]),
    Route("GET /v1/status", "The node's address and counters", _node_call("status"), Status),
    Route("GET /v1/interests", "The interest vector", _node_call("interests"), _AMOUNTS),
    Route("PUT /v1/interests", "Replace the interests", _set_interests, _AMOUNTS, ("interests",)),
    Route(
        "GET /v1/events",
        "Server-sent events: `verdict` with a VerdictChange, and `missed` after a gap",
        _events,
        "text/event-stream",
        optional=("after",),
        headers={"Last-Event-ID": "after"},
    ),
    Route(
        "GET /v1/blocklist",
        "Distrusted addresses, each with its reason and its end",
        _blocks,
        list[Block],
        optional=_LISTING,
        need=Need.EITHER_TOKEN,
    ),
    *(
        Route(
            f"GET /v1/blocklist.{format}",
            f"Distrusted addresses in the {format} format",
            partial(_blocklist, format),
            "text/plain",
            optional=_LISTING,
            need=Need.EITHER_TOKEN,
        )
        for format in FORMATS
    ),
    Route("GET /metrics", "Prometheus metrics", _metrics, "text/plain"),
    Route("GET /health", "Whether the node runs", _health, dict[str, str], need=Need.NOTHING),
    Route("GET /openapi.json", "This description", _description, dict, need=Need.NOTHING),
]
