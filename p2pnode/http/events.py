"""Verdict changes as server-sent events."""

from collections.abc import AsyncIterator

from ..errors import ClosedError
from ..node import Node
from ..runtime.json_form import dump_json

_QUIET_SECONDS = 15.0  # Then a comment is sent, so that nothing on the way times out.


class EventStream(AsyncIterator[str]):
    """Not a generator, which would need closing when the client hangs up."""

    def __init__(self, node: Node, cursor: int, is_wanted: bool) -> None:
        self._node = node
        self._cursor = cursor
        self._has_begun = False
        self._is_wanted = is_wanted

    async def __anext__(self) -> str:
        if not self._is_wanted:
            raise StopAsyncIteration
        if not self._has_begun:
            self._has_begun = True
            return f"id: {self._cursor}\n\n"  # So that a client can resume before any event.
        try:
            batch = await self._node.next_changes(self._cursor, _QUIET_SECONDS)
        except ClosedError:
            raise StopAsyncIteration from None
        self._cursor = batch.cursor
        events = ["event: missed\ndata: {}\n\n"] * batch.missed + [
            f"id: {change.number}\nevent: verdict\ndata: {dump_json(change)}\n\n"
            for change in batch.changes
        ]
        return "".join(events) or ":\n\n"
