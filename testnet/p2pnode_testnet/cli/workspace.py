"""The folder of a testnet that `testnet up` runs, through which other commands find it."""

import contextlib
import fcntl
import http.client
import json
import os
import shutil
import signal
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from p2pnode_protocol.errors import Error, InputError

_PATIENCE_SECONDS = 60.0
_GLANCE_SECONDS = 0.5  # Longer than another command holds the lock to look at it.


class Workspace:
    """Whoever holds the lock runs the testnet. The system lifts it when that process ends."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.homes = path / "nodes"
        self._lock_file = path / "testnet.lock"  # It holds the process id, and then the URL.

    @contextlib.contextmanager
    def own(self) -> Iterator[None]:
        if self.homes.exists() and not self._lock_file.exists():
            raise InputError(f"{self.homes} is not a testnet's: give another folder with --dir")
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = os.open(self._lock_file, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        except OSError as error:
            raise InputError(
                f"cannot use {self.path} ({error.strerror}): give another folder with --dir"
            ) from None
        try:
            if not any(_take(lock, fcntl.LOCK_EX) for _ in _tries(_GLANCE_SECONDS)):
                raise Error(
                    f"a testnet is already up in {self.path}: end it with `p2pnode testnet down`, "
                    "or give another folder with --dir"
                )
            self._clear()
            self.publish(None)
            try:
                yield
            finally:
                self._clear()
        finally:
            os.close(lock)

    def publish(self, url: str | None) -> None:
        self._lock_file.write_text(json.dumps({"pid": os.getpid(), "dashboard": url}))

    def status(self) -> dict[str, Any]:
        holder = self._holder()
        if holder is None:
            raise Error(f"no testnet is up in {self.path}: start one with `p2pnode testnet up`")
        if holder["dashboard"] is None:
            raise Error("the testnet is still starting: try again in a moment")
        url = urlsplit(holder["dashboard"])
        connection = http.client.HTTPConnection(url.netloc, timeout=_PATIENCE_SECONDS)
        try:
            connection.request(
                "POST", "/api/status", "", {"Authorization": f"Bearer {url.fragment}"}
            )
            return {"dir": str(self.path), **holder, **json.load(connection.getresponse())}
        except (OSError, http.client.HTTPException, ValueError) as error:
            raise Error(f"the testnet does not answer ({error}): try again, or end it") from None
        finally:
            connection.close()

    def end(self) -> bool:
        """Return whether one was up."""
        holder = self._holder()
        for how in (signal.SIGTERM, signal.SIGKILL):
            if holder is None or self._ends_on(holder["pid"], how):
                break
        if self._lock_file.exists() and self.homes.exists():  # Left by one that was killed.
            with self.own():
                pass
        return holder is not None

    def _ends_on(self, pid: int, how: signal.Signals) -> bool:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, how)
        return any(self._holder() is None for _ in _tries(_PATIENCE_SECONDS))

    def _holder(self) -> dict[str, Any] | None:
        for _ in _tries(_PATIENCE_SECONDS):
            try:
                with self._lock_file.open() as file:
                    if _take(file.fileno(), fcntl.LOCK_SH):
                        return None
                    return dict(json.load(file))
            except (FileNotFoundError, NotADirectoryError):
                return None
            except OSError as error:
                raise Error(f"cannot read {self._lock_file} ({error.strerror}): check it") from None
            except ValueError:  # It is being written.
                continue
        raise Error(f"{self._lock_file} is locked and damaged: give another folder with --dir")

    def _clear(self) -> None:
        self._lock_file.write_text("")
        shutil.rmtree(self.homes, ignore_errors=True)


def _take(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _tries(seconds: float) -> Iterator[None]:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        yield
        time.sleep(0.02)
