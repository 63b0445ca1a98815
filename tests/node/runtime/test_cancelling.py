import asyncio
import gc
import itertools

import anyio
import pytest

from p2pnode import open_node
from p2pnode.http import serve_http
from p2pnode.runtime.home import Home
from p2pnode_testnet import open_testnet
from tests.support import DAY, LOOPBACK

BACKENDS = ["trio", "asyncio"]


def assert_free(home):
    with Home(home).locked():
        assert not (home / "control.sock").exists()


@pytest.mark.filterwarnings("ignore:coroutine .* was never awaited")  # Of tasks that never began.
@pytest.mark.parametrize("how", ["once", "again and again", "with every other task"])
def test_asyncio_frees_the_home_wherever_it_cancels(tmp_path, how):
    """Step N is the Nth time that any task is woken, so threads' timing skips none."""

    class Loop(asyncio.SelectorEventLoop):
        steps_left = -1

        def call_soon(self, callback, *args, context=None):
            if isinstance(getattr(callback, "__self__", None), asyncio.Task):
                self.steps_left -= 1
                if self.steps_left == 0:
                    super().call_soon(self.cancel)
            return super().call_soon(callback, *args, context=context)

    async def use():
        async with open_node(tmp_path, LOOPBACK) as node, serve_http(tmp_path, node, LOOPBACK):
            await node.interests()

    async def is_cancelled_at(step):
        loop, bystanders = asyncio.get_running_loop(), asyncio.all_tasks()
        task = asyncio.create_task(use())

        def cancel():
            for victim in asyncio.all_tasks() - bystanders if "every" in how else [task]:
                victim.cancel()
            if "again" in how and not task.done():
                loop.call_later(0.001, cancel)

        loop.steps_left, loop.cancel = step, cancel
        assert (await asyncio.wait([task], timeout=10))[0]
        has_cancelled, loop.steps_left = loop.steps_left <= 0, -1
        assert task.cancelled() or task.result() is None
        assert_free(tmp_path)
        assert asyncio.all_tasks() == bystanders
        return has_cancelled

    with asyncio.Runner(loop_factory=Loop) as runner:
        last = next(step for step in itertools.count(1) if not runner.run(is_cancelled_at(step)))
    gc.collect()
    assert last > 20


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_cancelled_scope_opens_nothing(tmp_path, backend):
    async def main():
        for opener in (open_node(tmp_path / "a"), open_testnet(1, "tcp", folder=tmp_path / "b")):
            with anyio.CancelScope() as scope:
                scope.cancel()
                async with opener:
                    pass
            assert scope.cancelled_caught
        with anyio.CancelScope() as scope:
            scope.cancel()
            async with open_testnet(0, trace=tmp_path / "c"):
                pass

    anyio.run(main, backend=backend)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("network", "backend"),
    [*itertools.product(["virtual", "tcp"], BACKENDS), ("process", "asyncio")],
)
def test_a_call_that_is_already_cancelled_does_nothing(network, backend):
    async def cancel_itself(node):
        asyncio.current_task().cancel()  # As Ctrl-C does under `asyncio.run`.
        await node.record("x", 0.0)

    async def main():
        async with open_testnet(["me"], network) as net:
            with anyio.CancelScope() as scope:
                scope.cancel()
                await net["me"].record("x", 0.0)
            assert scope.cancelled_caught
            if backend == "asyncio":
                with pytest.raises(asyncio.CancelledError):
                    await asyncio.create_task(cancel_itself(net["me"]))
            await net["me"].record("y", 1.0)
            assert [rating.subject for rating in await net["me"].history()] == ["y"]

    anyio.run(main, backend=backend)


async def test_a_testnet_call_that_is_already_cancelled_does_nothing(network):
    async with open_testnet(["a", "b", "off"], network) as net:
        await net.link("a", "b")
        await net.stop("off")
        before = net.now
        for call in (
            net.add("c"),
            net.advance(DAY),
            net.stop("b"),
            net.start("off"),
            net.partition(["a"], ["b"]),
            net.shape("a", "b", loss=1),
            net.skew("a", -DAY),
        ):
            with anyio.CancelScope() as scope:
                scope.cancel()
                await call
            assert scope.cancelled_caught
        assert (net.names, net.now < before + DAY) == (["a", "b", "off"], True)
        assert (await net["a"].record("x", 1)).time >= before
        assert (await net["b"].assess("x")).witnesses
