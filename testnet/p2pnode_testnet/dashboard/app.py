"""The dashboard's routes. The page is public; every call needs the key from its URL."""

import inspect
import json
import secrets
from pathlib import Path

from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from p2pnode.http.assets import HEADERS, file_response, files_of
from p2pnode.runtime.json_form import dump_json
from p2pnode_protocol.errors import Error, InputError

from .view import View

_STATIC = Path(__file__).parent / "static"
_CALLS = ("status", "picture", "ask", "record", "credibility", "stop", "start", "partition", "heal")


def make_app(view: View, token: str) -> Starlette:
    files = files_of(_STATIC)

    async def page(request: Request) -> Response:
        path = files.get(f"/{request.path_params['name']}")
        if path is None:
            return _json({"error": "there is no such page"}, 404)
        return await file_response(path)

    async def call(request: Request) -> Response:
        # A browser lets no other site's page send this header, even if it knew the key.
        given = request.headers.get("authorization", "").encode()
        if not secrets.compare_digest(given, f"Bearer {token}".encode()):
            return _json({"error": "wrong key: open the whole address that was printed"}, 401)
        if (name := request.path_params["name"]) not in _CALLS:
            return _json({"error": "there is no such call"}, 404)
        method = getattr(view, name)
        try:
            arguments = inspect.signature(method).bind(**json.loads(await request.body() or "{}"))
        except (ValueError, TypeError, RecursionError) as error:
            return _json({"error": f"bad request: {error}"}, 400)
        try:
            return _json(await method(**arguments.arguments))
        except Error as error:
            return _json({"error": str(error)}, 400 if isinstance(error, InputError) else 409)

    return Starlette(
        routes=[Route("/api/{name}", call, methods=["POST"]), Route("/{name:path}", page)],
        # Another name that leads here is another site's, by DNS rebinding.
        middleware=[Middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost"])],
    )


def _json(value: object, status: int = 200) -> Response:
    return Response(dump_json(value), status, HEADERS, "application/json")
