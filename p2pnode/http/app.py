"""The one door: every request is checked here, and every failure becomes a JSON error."""

import contextlib
import logging
from pathlib import Path

import h11
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from p2pnode_protocol.errors import Error, InputError, quote

from ..errors import ClosedError, HomeInUseError, NetworkError
from ..node import Node
from ..runtime.big_jobs import big_job
from ..runtime.json_form import dump_json
from ..runtime.sockets.carrier import BROKEN_STREAM
from ..runtime.threads import in_thread
from .access import Access, Need
from .assets import HEADERS, PAGE_FILES, file_response
from .inputs import Refusal, check_field, check_fields, read_body
from .page_routes import PAGE_ROUTES
from .route import Call, Route
from .routes import ROUTES

log = logging.getLogger("p2pnode")

_BULK_ITEMS = 200  # A longer result is encoded in a thread.
_STATUSES = {ClosedError: 503, HomeInUseError: 503, NetworkError: 502}


class Application:
    def __init__(self, home: Path, node: Node, access: Access) -> None:
        self._home = home
        self._node = node
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        response = await self._respond(Request(scope, receive))
        response.headers.update(HEADERS)
        await response(scope, receive, send)

    async def _respond(self, request: Request) -> Response:
        try:
            return await self._answer(request)
        except Refusal as refusal:
            response = error_response(refusal.status, refusal, refusal.field)
        except Error as error:
            response = error_response(_STATUSES.get(type(error), 500), error, None)
        except OSError as error:  # Out of descriptors, say.
            response = error_response(503, f"{error.strerror or error}: try again", None)
        except (h11.RemoteProtocolError, *BROKEN_STREAM):
            raise  # The connection's fault, which the server deals with.
        except Exception:
            log.exception("internal error")
            response = error_response(500, "internal error: see the node's log", None)
        if response.status_code == 401:
            response.headers["WWW-Authenticate"] = "Bearer"
        elif response.status_code == 405:
            response.headers["Allow"] = ", ".join(_routes_at(request)).replace("GET", "GET, HEAD")
        return response

    async def _answer(self, request: Request) -> Response:
        if request.method in ("GET", "HEAD") and (file := PAGE_FILES.get(request.scope["path"])):
            # A link on another site may lead here: the files hold no data, and act on no URL.
            self._access.check_host(request)
            self._access.check_token(request, Need.LOOPBACK)
            return await file_response(file)
        self._access.check_site(request)
        route = _find_route(request)
        self._access.check_token(request, route.need)
        given: list[tuple[str, object]]
        given = [pair for pair in request.query_params.multi_items() if pair[0] != "token"]
        if route.method != "GET":
            if given:
                name = given[0][0]
                raise Refusal(400, f"field {quote(name)} is in the URL: put it in the body", name)
            given = list((await read_body(request)).items())
        arguments = check_fields(given, route.fields, route.required)
        for header, name in route.headers.items():
            if value := request.headers.get(header):
                arguments[name] = check_field(route.fields[name], value, header)
        if response := _check_conditions(request):
            return response
        call = Call(self._home, self._node, request, arguments, self._access)
        with big_job() if route.method == "GET" else contextlib.nullcontext():
            return await self._run(route, call)

    async def _run(self, route: Route, call: Call) -> Response:
        try:
            result = await route.answer(call)
        except InputError as error:  # Each field was good: it is their sum, or the node's state.
            raise Refusal(route.bad_input, str(error), "body") from None
        if isinstance(result, Response):
            return result
        if isinstance(result, list) and len(result) > _BULK_ITEMS:
            return await in_thread(_json, result)
        return _json(result)


def _routes_at(request: Request) -> dict[str, Route]:
    path = request.scope["path"]
    return {route.method: route for route in (*ROUTES, *PAGE_ROUTES) if route.path == path}


def _find_route(request: Request) -> Route:
    if not (routes := _routes_at(request)):
        raise Refusal(404, f"no route {quote(request.scope['path'])}: see /openapi.json", "path")
    if route := routes.get("GET" if request.method == "HEAD" else request.method):
        return route
    raise Refusal(405, f"bad method {quote(request.method)}: use {' or '.join(routes)}", "method")


def _check_conditions(request: Request) -> Response | None:
    """Everything here exists, and nothing has an entity tag."""
    if request.headers.get("if-match", "*") != "*":
        raise Refusal(412, "nothing here has an ETag: leave out If-Match", "If-Match")
    if request.headers.get("if-none-match") != "*":
        return None
    if request.method in ("GET", "HEAD"):
        return Response(status_code=304)
    raise Refusal(412, "it exists already: leave out If-None-Match", "If-None-Match")


def _json(result: object, status: int = 200) -> Response:
    return Response(dump_json(result) + "\n", status, media_type="application/json")


def error_response(status: int, error: Exception | str, field: str | None) -> Response:
    return _json({"error": str(error), "field": field}, status)
