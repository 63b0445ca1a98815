"""The adapter's face. A thread of its own waits for the node, so the host's loop never does."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self, TypeVar

import libtorrent as lt

from p2pnode_protocol.checks import check_flag, check_positive
from p2pnode_protocol.errors import Error, InputError, quote
from p2pnode_protocol.limits import DAY
from p2pnode_protocol.ratings import Rating
from p2pnode_protocol.subjects import canonical_subject

from .. import blocking
from ..blocklist.blocks import Block
from ..errors import ClosedError
from ..files.allowlist import parse_networks
from ..guarding.gate import Meeting, Policy
from ..guarding.leeching import Leeching
from ..guarding.rating import rate
from ..results import Assessment
from .gate import SessionGate
from .ip_filter import open_ours
from .observer import ALERT_MASK, Findings, Observer
from .swarms import Swarms
from .torrents import Torrent, TorrentName, describe

log = logging.getLogger("p2pnode")

Address = TypeVar("Address", bound=str | tuple[str, int])

_ALERT_QUEUE = 200_000  # Two alerts for each block: over a second's worth at a gigabyte a second.
_DEALING_SECONDS = 3600.0  # A longer download counts as several dealings.
_CHANGES_SECONDS = 0.25
_LOOK_SECONDS = 2.0  # Between looks at what the peers take.
_LOOKING_SHARE = 0.02  # Of the time, at most, however many torrents there are.


def attach(
    session: lt.session,
    node: blocking.Node,
    *,
    allow: Iterable[str] = (),
    include_local: bool = False,
    observe: bool = False,
    ask_first: bool = False,
    interests: bool = True,
    share_torrents: bool = False,
    refresh: float = 60.0,
) -> "Guard":
    """Start guarding a session. Pass all its alerts to `Guard.handle` from now on."""
    if not isinstance(session, lt.session):
        raise InputError(f"bad session {quote(session)}: give a libtorrent session")
    if not isinstance(node, blocking.Node):
        raise InputError(f"bad node {quote(node)}: give one from p2pnode.blocking.open_node")
    if check_flag(observe, "observe") & check_flag(ask_first, "ask_first"):
        raise InputError("observe turns nobody away and ask_first does: choose one")
    return Guard(
        session,
        node,
        Policy(parse_networks(allow), include_local, observe, ask_first),
        check_flag(interests, "interests"),
        check_flag(share_torrents, "share_torrents"),
        check_positive(refresh, "refresh", DAY),
    )


class Guard:
    """Get one from `attach`. It is safe from any thread, and a `with` block closes it."""

    def __init__(
        self,
        session: lt.session,
        node: blocking.Node,
        policy: Policy,
        keeps_interests: bool,
        shares_torrents: bool,
        refresh: float,
    ) -> None:
        self._session = session
        self._node = node
        self._keeps_interests = keeps_interests
        self._shares_torrents = shares_torrents
        self._swarms = Swarms(session)
        self._leeching = Leeching(node.home / "leechers.json")
        self._next_look = 0.0
        self._gate = SessionGate(session, self._swarms, node, policy)
        self._gate.refresh()
        self._host_settings = _adjust(session, policy)
        self._observer = Observer(session, self._host_settings["alert_mask"])
        self._lock = threading.Lock()
        self._is_closed = self._is_orphaned = False
        self._dealing_began = time.monotonic()
        self._work: queue.SimpleQueue[Findings | threading.Event | None] = queue.SimpleQueue()
        self._hand_over()
        self._worker = threading.Thread(
            target=self._keep_working, args=(refresh,), name="p2pnode-bittorrent", daemon=True
        )
        self._worker.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def handle(self, alerts: Sequence[lt.alert]) -> list[lt.alert]:
        """Read one whole result of `pop_alerts`, and return what the host has use for."""
        with self._lock:
            if self._is_closed:
                return list(alerts)
            kept = self._observer.read(alerts)
            if time.monotonic() > self._dealing_began + _DEALING_SECONDS:
                self._dealing_began = time.monotonic()
                self._observer.settle(afresh=True)
            self._hand_over()
        return kept

    def vet(self, peers: Iterable[Address], *, private: bool = False) -> list[Address]:
        """Ask about these addresses now, and return those that may be dealt with.

        For a `private` torrent's peers, only own and held evidence is used.
        """
        if isinstance(peers, str) or not isinstance(peers, Iterable):
            raise InputError(f"bad peers {quote(peers)}: give a list of addresses")
        subjects = [(peer, self._gate.subject_of(_address_of(peer))) for peer in peers]
        meeting = Meeting((), check_flag(private, "private"))
        self._gate.vet({subject: meeting for _, subject in subjects})
        return [peer for peer, subject in subjects if not self._gate.turns_away(subject)]

    def blocks(self) -> list[Block]:
        """Who is blocked, why and until when. With `observe`, who would be."""
        return list(self._gate.blocks.values())

    def host_filter(self) -> lt.ip_filter:
        """The session's filter without the guard's rules, to save in its place."""
        rules = self._session.get_ip_filter()
        open_ours(rules)
        return rules

    def assess_torrent(self, torrent: TorrentName, hops: int | None = None) -> Assessment:
        """Peers see the question, unless `hops` is 0 or the torrent is known to be private."""
        subject, known = self._describe(torrent)
        categories, is_private = known.meeting if known else Meeting()
        return self._node.assess(subject, categories, 0 if is_private else hops)

    def rate_torrent(self, torrent: TorrentName, score: float) -> Rating:
        """The rating is private, unless the torrent is public and `share_torrents` was given."""
        subject, known = self._describe(torrent)
        categories, is_private = known.meeting if known else Meeting()
        return self._node.record(
            subject,
            score,
            categories=categories,
            value=known.size if known else None,
            private=is_private or not self._shares_torrents,
        )

    def flush(self) -> None:
        """Rate the downloads in progress, and wait until all that was handled has been acted on."""
        done = threading.Event()
        with self._lock:
            if self._is_closed:
                return
            self._observer.settle(afresh=False)
            self._hand_over()
            self._work.put(done)
        done.wait()

    def close(self) -> None:
        """Flush, lift every block, and put the session's settings back."""
        self.flush()
        with self._lock:
            if self._is_closed:
                return
            self._is_closed = True
        self._work.put(None)
        self._worker.join()
        self._leeching.save()
        self._gate.lift()
        self._session.apply_settings(self._host_settings)

    def _describe(self, torrent: TorrentName) -> tuple[str, Torrent | None]:
        subject, known = describe(torrent)
        if known is None:
            handle = self._session.find_torrent(lt.sha1_hash(bytes.fromhex(subject[5:])))
            if handle.is_valid() and (found := describe(handle)[1]) and found.meeting.is_private:
                return subject, found
        return subject, known

    def _hand_over(self) -> None:
        if findings := self._observer.take_findings():
            self._work.put(findings)

    def _keep_working(self, refresh: float) -> None:
        refreshed = time.monotonic()
        while True:
            batch = self._take_work()
            self._attempt(self._act_on, [one for one in batch if isinstance(one, Findings)])
            self._attempt(self._gate.follow_changes)
            if time.monotonic() >= self._next_look:
                self._attempt(self._look_at_leechers)
            if time.monotonic() > refreshed + refresh:
                self._attempt(self._gate.refresh)
                refreshed = time.monotonic()
            for done in batch:
                if isinstance(done, threading.Event):
                    done.set()
            if None in batch:
                return

    def _take_work(self) -> list[Findings | threading.Event | None]:
        """All that waits, so that one slow answer is not waited for once for each batch."""
        try:
            batch = [self._work.get(timeout=_CHANGES_SECONDS)]
        except queue.Empty:
            return []
        return batch + [self._work.get() for _ in range(self._work.qsize())]

    def _attempt(self, step: Callable[..., None], *arguments: object) -> None:
        try:
            step(*arguments)
        except ClosedError:
            if not self._is_orphaned:
                log.warning("the node stopped before its BitTorrent guard: close the guard first")
            self._is_orphaned = True
        except Error as error:
            log.warning("the BitTorrent guard carries on after this: %s", error)
        except Exception:
            log.exception("internal error")

    def _act_on(self, batch: list[Findings]) -> None:
        # Asking comes first, so that a rating settles the advice on its peer.
        if sightings := [one for findings in batch for one in findings.sightings]:
            self._attempt(self._gate.meet, sightings)
        for findings in batch:
            if findings.interests is not None and self._keeps_interests:
                self._node.set_interests(findings.interests)
            for dealing in findings.dealings:
                rate(self._node, self._gate, dealing)

    def _look_at_leechers(self) -> None:
        began, self._next_look = time.monotonic(), time.monotonic() + _LOOK_SECONDS
        dealings = self._leeching.take(self._swarms.samples(), time.time())
        self._next_look = max(self._next_look, began + (time.monotonic() - began) / _LOOKING_SHARE)
        for dealing in dealings:
            rate(self._node, self._gate, dealing)


def _adjust(session: lt.session, policy: Policy) -> Any:
    """Change the settings that the guard depends on, and return them as they were."""
    settings: dict[str, Any] = dict(session.get_settings())
    wanted: Any = {
        "alert_mask": settings["alert_mask"] | ALERT_MASK,
        "alert_queue_size": max(settings["alert_queue_size"], _ALERT_QUEUE),
    }
    if policy.ask_first:  # Or else trackers and the DHT would be shut out with the strangers.
        filtered = {"apply_ip_filter_to_trackers", "apply_filter_to_dht"} & settings.keys()
        wanted |= dict.fromkeys(filtered, False)
    session.apply_settings(wanted)
    return {name: settings[name] for name in wanted}


def _address_of(peer: object) -> str:
    address = peer[0] if isinstance(peer, tuple) and peer else peer
    if isinstance(address, str) and canonical_subject(address).startswith("ip:"):
        return address
    raise InputError(f"bad peer {quote(peer)}: give an IP address, or an (address, port) pair")
