"""Work that waits, written as a generator: `yield from` a `Pending` to wait for its result.

Work resumes at once when its result is there, so nothing else runs in between.
"""

from collections.abc import Callable, Generator, Iterable
from typing import Any, Generic, Protocol, TypeAlias, TypeVar, cast

from p2pnode_protocol.errors import Error

T = TypeVar("T")
T_contra = TypeVar("T_contra", contravariant=True)

Work: TypeAlias = Generator["Pending[Any]", None, T]


class Reply(Protocol[T_contra]):
    """Where a result goes. Exactly one of the two is called, once."""

    def succeed(self, result: T_contra) -> None: ...

    def fail(self, error: Error) -> None: ...


class Pending(Generic[T]):
    """A result that may not be there yet. The first to be given stands."""

    __slots__ = ("_result", "_waiting", "error", "is_done")
    _result: T

    def __init__(self) -> None:
        self.is_done = False
        self.error: Error | None = None
        self._waiting: list[Callable[[], None]] = []

    def __iter__(self) -> Work[T]:
        if not self.is_done:
            yield self
        return self.result()

    def result(self) -> T:
        if self.error:
            raise self.error
        return self._result

    def succeed(self, result: T) -> None:
        if not self.is_done:
            self._result, self.is_done = result, True
            while self._waiting:
                self._waiting.pop(0)()

    def fail(self, error: Error) -> None:
        if not self.is_done:
            self.error = error
            self.succeed(cast(T, None))

    def when_done(self, action: Callable[[], None]) -> None:
        if self.is_done:
            action()
        else:
            self._waiting.append(action)


class _Running(Generic[T]):
    __slots__ = ("_reply", "_work")

    def __init__(self, work: Work[T], reply: Reply[T]) -> None:
        self._work = work
        self._reply = reply

    def resume(self) -> None:
        try:
            pending = next(self._work)
        except StopIteration as end:
            result = end.value
        except Error as error:
            self._reply.fail(error)
            return
        except Exception as bug:  # The driver reports it, and its caller must not wait for ever.
            self._reply.fail(Error(f"internal error ({bug!r}): please report it"))
            raise
        else:
            pending._waiting.append(self.resume)  # Only what is not done is ever yielded.
            return
        self._reply.succeed(result)


def begin(work: Work[T], reply: Reply[T]) -> None:
    """Run work until it first waits. Its result or its `Error` goes to the reply."""
    _Running(work, reply).resume()


def start(work: Work[T]) -> Pending[T]:
    """Run work beside the caller's."""
    pending: Pending[T] = Pending()
    begin(work, pending)
    return pending


def all_of(works: Iterable[Work[T]]) -> Work[list[T]]:
    """Run them all at once, and give their results in order, or the first one's error."""
    results = []
    for pending in [start(work) for work in works]:
        results.append((yield from pending))
    return results


def at_once(result: T) -> Work[T]:
    return result
    yield
