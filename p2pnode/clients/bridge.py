"""The bridge to one client. It has a thread of its own, since both clients' libraries block."""

import contextlib
import dataclasses
import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

from p2pnode_protocol.errors import Error

from .. import blocking
from ..blocklist.blocks import Block, feed_blocks
from ..errors import ClosedError
from ..guarding.gate import Gate, Meeting, Policy, joined
from ..guarding.leeching import Leeching
from ..guarding.rating import rate
from ..guarding.transfers import Sample, subject_of
from ..results import Client, ClientState
from .deliveries import Deliveries
from .managing import connect, leave
from .records import Access, Record
from .remote import RefusedError, Remote, Wanted

log = logging.getLogger("p2pnode")

_TICK_SECONDS = 0.5  # Between looks at the node's verdicts.
_QUICKEST_POLL, _SLOWEST_POLL = 2.0, 6.0  # With a question's 3 seconds, a ban takes under 10.
_CPU_SHARE = 0.03
_VERIFY_SECONDS = 60.0  # Between checks that the bans stand, and of the blocks' reasons.
_RETRY_SECONDS = 3.0
_UNKNOWN = Meeting(is_private=True)  # A torrent that we know nothing of yet may prove to be.


class Bridge:
    """Owns one client's session, gate and accounts. Other threads read `state` and `interests`."""

    def __init__(self, node: blocking.Node, record: Record) -> None:
        self._node = node
        self._record = record
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="p2pnode-client", daemon=True)
        self._lifted: dict[str, float] = {}
        self._met: dict[str, str] = {}
        self.state: Client = record.describe("starting")
        self.interests: Mapping[str, int] | None = None  # None while they are not known.

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                # Let go between tries, so that `client remove` gets its turn.
                with self._record.locked():
                    access = self._record.access()
                    if refusal := self._record.refusal():
                        return self._tell("refused", refusal)
                    if access.is_leaving:
                        return leave(self._record, self._lifted)
                    try:
                        self._watch(access)
                    except RefusedError as error:
                        self._record.put_refusal(str(error))
                        raise
            except RefusedError as error:
                return self._tell("refused", str(error))
            except (ClosedError, FileNotFoundError):
                return None
            except BlockingIOError:
                pass
            except (Error, OSError) as error:
                self._tell("offline", str(error))
            except Exception:
                log.exception("internal error")
                self._tell("offline", "internal error: see the node's log")
                self._stopping.wait(_VERIFY_SECONDS)
            self._stopping.wait(_RETRY_SECONDS)
        return None

    def _watch(self, access: Access) -> None:
        with contextlib.closing(connect(access, self._record, self._lifted)) as remote:
            if access.observe and any(self._record.changes().values()):
                remote.leave()
            if not (access.observe or self._record.changes()):  # It may have changed since `add`.
                remote.check([feed.source for feed in self._node.feeds()])
            gate = Gate(self._node, Policy(observe=access.observe))
            gate.refresh()
            gate.vet(dict.fromkeys(filter(None, remote.banned()), _UNKNOWN))  # A feed's, say.
            leeching, deliveries = Leeching(self._record.folder / "leechers.json"), Deliveries()
            try:
                self._keep_watching(access, remote, gate, leeching, deliveries)
            finally:
                leeching.save()
                for dealing in deliveries.settle():
                    rate(self._node, gate, dealing)

    def _keep_watching(
        self, access: Access, remote: Remote, gate: Gate, leeching: Leeching, deliveries: Deliveries
    ) -> None:
        def listed() -> list[Block]:
            return feed_blocks(self._node.listed(), gate.allowlist)

        poll, verified, enforced = -math.inf, time.monotonic(), None
        while not self._stopping.is_set():
            began, spent = time.monotonic(), time.thread_time()
            if began >= poll:
                self._poll(access, remote, gate, leeching, deliveries)
                pause = (time.thread_time() - spent) / _CPU_SHARE
                poll = began + min(max(pause, _QUICKEST_POLL), _SLOWEST_POLL)
            gate.follow_changes()
            if is_due := began - verified > _VERIFY_SECONDS:
                verified = began
                gate.refresh()
            wanted = Wanted(gate.blocks, self._met, gate.lists_version, listed)
            is_news = enforced is not wanted.blocks or remote.may_have_restarted
            if not access.observe and (is_due or is_news):
                remote.enforce(wanted, verify=is_due)
            enforced = wanted.blocks
            self._tell(
                "watching", version=remote.version, rates=remote.rates, bans=len(gate.blocks)
            )
            self._stopping.wait(min(_TICK_SECONDS, max(poll - time.monotonic(), 0.0)))

    def _poll(
        self, access: Access, remote: Remote, gate: Gate, leeching: Leeching, deliveries: Deliveries
    ) -> None:
        torrents, now = remote.torrents(), time.time()
        met = [
            (transfer.address, subject, torrent.facts.meeting if torrent.facts else _UNKNOWN)
            for torrent in torrents
            for transfer in torrent.transfers
            if (subject := subject_of(transfer.address))
        ]
        self._met = {address: subject for address, subject, _ in met}
        gate.vet(joined((subject, meeting) for _, subject, meeting in met))
        known = [(torrent, torrent.facts) for torrent in torrents if torrent.facts]
        if remote.rates:
            samples = [Sample(t.id, f.size, f.meeting, t.sent, t.transfers) for t, f in known]
            for dealing in leeching.take(samples, now) + deliveries.take(
                torrents, remote.wasted, now
            ):
                if not gate.allowlist.spares(dealing.subject):
                    rate(self._node, gate, dealing)
        if access.interests:
            counts: Counter[str] = Counter()
            for _, facts in known:
                counts.update(facts.files_by_kind)
            self.interests = counts
        self.state = dataclasses.replace(self.state, torrents=len(torrents), peers=len(met))

    def _tell(self, state: ClientState, error: str | None = None, **more: Any) -> None:
        before = self.state
        if (state, error) != (before.state, before.error) and before.state != "leaving":
            level = logging.WARNING if error else logging.INFO
            log.log(level, "the client %s: %s", before.name, error or state)
        if error:
            more |= {"torrents": 0, "peers": 0}
        state = "leaving" if before.state == "leaving" and state == "offline" else state
        self.state = dataclasses.replace(before, state=state, error=error, **more)
