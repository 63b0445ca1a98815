import contextlib

import httpx
import jsonschema
import pytest
from anyio.from_thread import start_blocking_portal

from p2pnode import open_node
from p2pnode.http import serve_http
from tests.support import LOOPBACK


@contextlib.asynccontextmanager
async def node_with_api(home):
    async with open_node(home, LOOPBACK) as node, serve_http(home, node, LOOPBACK) as url:
        yield url


@contextlib.contextmanager
def open_api(home, backend, token="http-token"):
    with (
        start_blocking_portal(backend) as portal,
        portal.wrap_async_context_manager(node_with_api(home)) as url,
    ):
        headers = {"Authorization": f"Bearer {(home / token).read_text().strip()}"}
        options = {"timeout": 30, "trust_env": False, "verify": False}
        with httpx.Client(base_url=url, headers=headers, **options) as client:
            yield client


class Described:
    """Makes calls that must succeed, and holds each to the description."""

    def __init__(self, api):
        self._api = api
        self._description = api.get("/openapi.json").json()
        self.called = set()

    def __call__(self, method, path, **fields):
        self.called.add(f"{method} {path}")
        operation = self._description["paths"][path][method.lower()]
        response = self._api.request(
            method, path, **{"params" if method == "GET" else "json": fields}
        )
        assert response.status_code == 200, response.text
        [(media_type, content)] = operation["responses"]["200"]["content"].items()
        assert response.headers["content-type"].startswith(media_type)
        if method != "GET":
            schema = operation["requestBody"]["content"]["application/json"]["schema"]
            jsonschema.validate(fields, schema)
        result = response.json() if "json" in media_type else response.text
        components = {"components": self._description["components"]}
        jsonschema.validate(result, content["schema"] | components)
        return result


@pytest.fixture(params=["trio", "asyncio"])
def backend(request):
    return request.param


@pytest.fixture
def api(tmp_path, backend):
    with open_api(tmp_path, backend) as client:
        yield client
