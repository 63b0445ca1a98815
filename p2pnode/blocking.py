"""The node for threaded programs: the same calls, not awaited, and safe from any thread."""

import concurrent.futures
import contextlib
import functools
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from anyio.from_thread import BlockingPortal, start_blocking_portal

from p2pnode_protocol.errors import Error

from .errors import ClosedError, MissedChangesError
from .node import Node as AsyncNode
from .results import VerdictChange
from .runtime import opening
from .runtime.home import Home
from .runtime.tasks import unwrapped

__all__ = ["Node", "open_node"]

P = ParamSpec("P")
T = TypeVar("T")


def _blocking(
    call: Callable[Concatenate[AsyncNode, P], Awaitable[T]],
) -> Callable[Concatenate["Node", P], T]:
    @functools.wraps(call)
    def method(self: "Node", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self._wait_for(lambda: call(self._node, *args, **kwargs))

    return method


class Node:
    """A node that runs in a thread of its own. Get one from `open_node`."""

    def __init__(self, portal: BlockingPortal, node: AsyncNode, home: Path) -> None:
        self._portal = portal
        self._node = node
        self._is_closed = False
        self.home = home

    def __repr__(self) -> str:
        return f"<blocking Node {self.id[:8]}>"

    @property
    def id(self) -> str:
        return self._node.id

    @property
    def address(self) -> str:
        return self._node.address

    accept_offer = _blocking(AsyncNode.accept_offer)
    add_feed = _blocking(AsyncNode.add_feed)
    add_peer = _blocking(AsyncNode.add_peer)
    allow = _blocking(AsyncNode.allow)
    allowed = _blocking(AsyncNode.allowed)
    assess = _blocking(AsyncNode.assess)
    assess_many = _blocking(AsyncNode.assess_many)
    choose = _blocking(AsyncNode.choose)
    decline_offer = _blocking(AsyncNode.decline_offer)
    disallow = _blocking(AsyncNode.disallow)
    distrusted = _blocking(AsyncNode.distrusted)
    doctor = _blocking(AsyncNode.doctor)
    feeds = _blocking(AsyncNode.feeds)
    find_nodes = _blocking(AsyncNode.find_nodes)
    heard = _blocking(AsyncNode.heard)
    history = _blocking(AsyncNode.history)
    import_ratings = _blocking(AsyncNode.import_ratings)
    interests = _blocking(AsyncNode.interests)
    introduce = _blocking(AsyncNode.introduce)
    invite = _blocking(AsyncNode.invite)
    join = _blocking(AsyncNode.join)
    listed = _blocking(AsyncNode.listed)
    next_changes = _blocking(AsyncNode.next_changes)
    offers = _blocking(AsyncNode.offers)
    peers = _blocking(AsyncNode.peers)
    reach_peers = _blocking(AsyncNode.reach_peers)
    recall = _blocking(AsyncNode.recall)
    record = _blocking(AsyncNode.record)
    refresh_feeds = _blocking(AsyncNode.refresh_feeds)
    remove_feed = _blocking(AsyncNode.remove_feed)
    remove_peer = _blocking(AsyncNode.remove_peer)
    retract = _blocking(AsyncNode.retract)
    separate_peer = _blocking(AsyncNode.separate_peer)
    set_interests = _blocking(AsyncNode.set_interests)
    set_peer = _blocking(AsyncNode.set_peer)
    status = _blocking(AsyncNode.status)
    sync = _blocking(AsyncNode.sync)
    track_record = _blocking(AsyncNode.track_record)
    undo = _blocking(AsyncNode.undo)

    def verdict_changes(self) -> Iterator[VerdictChange]:
        """Every change of verdict from this call on. The iterator ends when the node stops.

        Where some are lost, it raises `MissedChangesError` in their place, and can be read on.
        """

        def follow(cursor: int) -> Iterator[VerdictChange | None]:
            with contextlib.suppress(ClosedError):
                while True:
                    batch = self.next_changes(cursor)
                    cursor = batch.cursor
                    yield from [None] * batch.missed
                    yield from batch.changes

        def unless_missed(change: VerdictChange | None) -> VerdictChange:
            if change is None:
                raise MissedChangesError
            return change

        return map(unless_missed, follow(self.next_changes().cursor))

    def _wait_for(self, call: Callable[[], Awaitable[T]]) -> T:
        try:
            future = self._portal.start_task_soon(call)
            try:
                return future.result()
            finally:
                future.cancel()  # After Ctrl-C, nobody waits for it any more.
        except (RuntimeError, concurrent.futures.CancelledError):
            if not self._is_closed:
                raise
        raise ClosedError("this node has stopped: open it again")


def open_node(
    home: str | os.PathLike[str], listen: str | None = None, **settings: Any
) -> contextlib.AbstractContextManager[Node]:
    """Run a node for the length of a `with` block. The arguments are `p2pnode.open_node`'s."""
    return run_in_thread(Home(home).path, opening.open_node(home, listen, **settings))


@contextlib.contextmanager
def run_in_thread(
    home: Path, opener: contextlib.AbstractAsyncContextManager[AsyncNode]
) -> Iterator[Node]:
    with contextlib.ExitStack() as stack:
        try:
            portal = stack.enter_context(start_blocking_portal())
        except RuntimeError as error:
            raise Error(f"cannot run a node ({error}): raise the limit on threads") from error
        running = portal.wrap_async_context_manager(opener)
        node = Node(portal, running.__enter__(), home)
        try:
            yield node
        finally:
            node._is_closed = True
            # The block's own exception stays here: Ctrl-C would tear down the node's event loop.
            running.__exit__(None, None, None)


@contextlib.asynccontextmanager
async def for_threads(node: AsyncNode, home: Path) -> AsyncIterator[Node]:
    """A node of the running event loop, as other threads can call it."""
    async with unwrapped(BlockingPortal()) as portal:
        shared = Node(portal, node, home)
        try:
            yield shared
        finally:
            shared._is_closed = True
            await portal.stop(cancel_remaining=True)
