"""The routes, in one table that both serves them and describes them."""

import dataclasses
import logging
from functools import partial

from starlette.responses import PlainTextResponse, Response, StreamingResponse

from p2pnode_protocol.errors import InputError
from p2pnode_protocol.ratings import DETAILS, Rating

from ..blocklist.allowlist import Allowlist
from ..blocklist.blocks import Block, Listing, feed_blocks, list_blocks
from ..blocklist.formats import FORMATS, format_blocks, misreading, placeholder
from ..errors import HomeError
from ..results import Advised, Assessment, Distrusted, Heard, Peer, Status, Synced
from ..runtime.threads import in_thread
from .access import Need
from .events import EventStream
from .inputs import NODE_PREFIX, SYNC_HOPS
from .managing_routes import MANAGING_ROUTES
from .metrics import METRICS_TYPE, format_metrics
from .openapi import describe
from .route import Call, Route, for_call

log = logging.getLogger("p2pnode")


async def _status(call: Call) -> Status:
    status = await call.node.status()
    if call.access.is_admin(call.request):
        return status
    # A client's URL may hold a secret path, and its errors repeat the URL.
    clients = (dataclasses.replace(one, url="", error=None) for one in status.clients)
    return dataclasses.replace(status, clients=tuple(clients))


async def _import(call: Call) -> dict[str, int]:
    return {"imported": await call.node.import_ratings(**call.arguments)}


async def _retract(call: Call) -> dict[str, int]:
    return {"retracted": await call.node.retract(**call.arguments)}


async def _set_interests(call: Call) -> dict[str, float]:
    await call.node.set_interests(**call.arguments)
    return await call.node.interests()


async def _blocks(call: Call) -> list[Block]:
    blocks, _ = await _blocks_and_allowlist(call)
    return blocks


async def rated_blocks(call: Call) -> tuple[Listing, Allowlist]:
    """Those that rest on ratings, and not on a feed alone."""
    include_local = call.arguments.get("include_local", False)
    groups = await call.node.distrusted(model=call.arguments.get("model"))
    peers, status = await call.node.peers(), await call.node.status()

    def choose() -> tuple[Listing, Allowlist]:
        try:
            allowlist = Allowlist(call.home, status.addresses, (), include_local)
        except InputError as error:  # The fault is not this caller's.
            raise HomeError(str(error)) from None
        return list_blocks(groups, allowlist, peers, status), allowlist

    return await in_thread(choose)


async def _blocks_and_allowlist(call: Call) -> tuple[list[Block], Allowlist]:
    (blocks, warnings), allowlist = await rated_blocks(call)
    for warning in warnings:
        log.warning("%s", warning)
    return blocks + await in_thread(feed_blocks, await call.node.listed(), allowlist), allowlist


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


_QUESTION = ("categories", "hops", "model", "timeout", "fresh")
_LISTING = ("include_local", "model")
_AMOUNTS = dict[str, float]

ROUTES = [
    for_call(
        "POST /v1/assess",
        "assess",
        "Ask the network about a subject",
        Assessment,
        required=("subject",),
        optional=(*_QUESTION, "partial_similarity"),
    ),
    for_call(
        "POST /v1/assess-many",
        "assess_many",
        "Ask about many subjects at once",
        list[Assessment],
        required=("subjects",),
        optional=_QUESTION,
    ),
    for_call(
        "POST /v1/choose",
        "choose",
        "Ask about many subjects, and get those worth dealing with, best first",
        list[Assessment],
        required=("subjects",),
        optional=("categories", "cautious", "fresh"),
    ),
    for_call(
        "POST /v1/record",
        "record",
        "Store how a dealing went, and settle who advised well",
        Rating,
        required=("subject", "score"),
        optional=("time", *DETAILS),
    ),
    Route(
        "POST /v1/retract",
        "Delete a subject's ratings",
        _retract,
        dict[str, int],
        ("subject",),
        call="retract",
    ),
    for_call(
        "POST /v1/undo",
        "undo",
        "Take back the newest rating, and all that it taught",
        Rating,
        optional=("subject",),
        bad_input=409,
    ),
    Route(
        "POST /v1/import",
        "Add past ratings, all or none",
        _import,
        dict[str, int],
        ("ratings",),
        call="import_ratings",
    ),
    for_call(
        "GET /v1/recall",
        "recall",
        "Assess from own and held evidence, asking nobody",
        list[Assessment],
        optional=("subject", "prefix", "model"),
    ),
    for_call(
        "GET /v1/distrusted",
        "distrusted",
        "The addresses that own and held evidence distrusts, in groups",
        list[Distrusted],
        optional=("model",),
    ),
    for_call(
        "GET /v1/heard",
        "heard",
        "What others have said, newest first",
        list[Heard],
        optional=("text", "limit"),
    ),
    for_call(
        "GET /v1/nodes",
        "find_nodes",
        "The known node ids that start so",
        list[str],
        required=("prefix",),
        own_fields={"prefix": NODE_PREFIX},
    ),
    for_call(
        "GET /v1/track-record",
        "track_record",
        "The recent dealings on which a peer had advised",
        list[Advised],
        required=("id",),
    ),
    for_call(
        "POST /v1/sync",
        "sync",
        "Pull peers' evaluations",
        Synced,
        optional=("hops", "timeout"),
        own_fields={"hops": SYNC_HOPS},
    ),
    for_call("GET /v1/history", "history", "Own ratings", list[Rating], optional=("subject",)),
    for_call("GET /v1/peers", "peers", "The peers and their credibility", list[Peer]),
    Route("GET /v1/status", "The node's address and counters", _status, Status, call="status"),
    for_call("GET /v1/interests", "interests", "The interest vector", _AMOUNTS),
    Route(
        "PUT /v1/interests",
        "Replace the interests",
        _set_interests,
        _AMOUNTS,
        ("interests",),
        call="set_interests",
    ),
    Route(
        "GET /v1/events",
        "Server-sent events: `verdict` with a VerdictChange, and `missed` after a gap",
        _events,
        "text/event-stream",
        optional=("after",),
        headers={"Last-Event-ID": "after"},
        call="next_changes",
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
    *MANAGING_ROUTES,
    Route("GET /metrics", "Prometheus metrics", _metrics, "text/plain"),
    Route("GET /health", "Whether the node runs", _health, dict[str, str], need=Need.NOTHING),
    Route("GET /openapi.json", "This description", _description, dict, need=Need.NOTHING),
]
