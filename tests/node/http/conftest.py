import contextlib

import httpx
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
def open_api(home, backend):
    with (
        start_blocking_portal(backend) as portal,
        portal.wrap_async_context_manager(node_with_api(home)) as url,
    ):
        headers = {"Authorization": f"Bearer {(home / 'http-token').read_text().strip()}"}
        options = {"timeout": 30, "trust_env": False, "verify": False}
        with httpx.Client(base_url=url, headers=headers, **options) as client:
            yield client


@pytest.fixture(params=["trio", "asyncio"])
def backend(request):
    return request.param


@pytest.fixture
def api(tmp_path, backend):
    with open_api(tmp_path, backend) as client:
        yield client
