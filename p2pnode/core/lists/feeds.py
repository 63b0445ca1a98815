"""Feeds: adding a published blocklist, keeping it fresh, and editing what overrules it."""

import logging
import math
from collections.abc import Iterable

from p2pnode_protocol import limits
from p2pnode_protocol.errors import Error, InputError, quote
from p2pnode_protocol.subjects import Network

from ...errors import NetworkError
from ...files.allowlist import shown
from ...files.ranges import Ranges
from ...results import Feed
from ...store import FeedRecord
from ..context import Context, Timer
from ..work import Pending, Work, all_of, start
from .listings import Listings

log = logging.getLogger("p2pnode")

_NAP_SECONDS = 3600.0  # Timers stand still while a laptop sleeps. Also the wait after a failure.
_LOOK_SECONDS = 2.0  # Between looks at an allow-list that may be edited by hand.


class Feeds:
    """Owns each feed's record, and the refreshes under way."""

    def __init__(
        self, io: Context, interval: float, listings: Listings, records: Iterable[FeedRecord]
    ) -> None:
        self._io = io
        self._interval = interval
        self._listings = listings
        self._records = {record.name: record for record in records}
        self._loading: dict[str, Pending[None]] = {}
        self._is_keeping = self._is_looking = False
        self._alarm: Timer | None = None

    def start(self) -> None:
        """Refresh each feed when it is due, from now on."""
        self._is_keeping = True
        self._set_alarm()

    def add(self, source: str, name: str, is_named: bool) -> Work[Feed]:
        if same := [one.name for one in self._records.values() if one.source == source]:
            raise InputError(f"{quote(source)} is the feed {quote(same[0])} already: refresh it")
        if name in self._records or name in self._loading:
            advice = "choose another name" if is_named else "give this one another with --name"
            raise InputError(f"a feed is already named {quote(name)}: {advice}")
        if len(self._records.keys() | self._loading) >= limits.FEEDS:
            raise InputError(f"this node has {limits.FEEDS} feeds, the most it can: remove one")
        self._listings.set_allowed((yield from self._io.outside(lambda w: w.read_allowlist())))
        yield from self._once(FeedRecord(name, source))
        return (yield from self.describe([name]))[0]

    def refresh(self, name: str | None) -> Work[list[Feed]]:
        records = list(self._records.values()) if name is None else [self._known(name)]
        yield from all_of(map(self._once, records))
        return (yield from self.describe([record.name for record in records]))

    def remove(self, name: str) -> Work[None]:
        while loading := self._loading.get(name):
            yield from self._io.wait(loading, limits.FEED_SECONDS)
        self._known(name)
        yield from self._io.store(lambda store: store.delete_feed(name))
        self._records.pop(name, None)
        self._listings.put(name, None)

    def describe(self, names: list[str] | None = None) -> Work[list[Feed]]:
        overruled, ranges = (yield from self._listings.count_overruled()), self._listings.ranges
        return [
            Feed(name, one.source, len(ranges[name]), *one[4:], *overruled[name])
            for name, one in sorted(self._records.items())
            if name in overruled and (names is None or name in names)
        ]

    def allow(self, network: Network | None, is_allowed: bool = True) -> Work[list[str]]:
        """With None, only read it."""
        networks = yield from self._io.outside(
            lambda w: w.edit_allowlist(network, is_allowed) if network else w.read_allowlist()
        )
        self._listings.set_allowed(networks)
        return list(map(shown, networks))

    def _known(self, name: str) -> FeedRecord:
        if name not in self._records:
            raise InputError(f"no feed is named {quote(name)}: `p2pnode feed list` shows them")
        return self._records[name]

    def _once(self, record: FeedRecord) -> Work[None]:
        """A second caller shares the load that is under way."""
        if record.name in self._loading:
            return (yield from self._loading[record.name])
        loading = self._loading[record.name] = start(self._load(record))
        try:
            return (yield from loading)
        finally:
            del self._loading[record.name]
            self._set_alarm()

    def _load(self, record: FeedRecord) -> Work[None]:
        """A known feed that fails keeps its list."""
        name, known = record.name, self._listings.ranges.get(record.name)
        ranges, new = known or Ranges(), record._replace(checked=self._io.time, error=None)
        try:
            fetching = self._io.outside(lambda w: w.fetch_feed(record.source, record.version))
            fetched = yield from self._io.wait(fetching, limits.FEED_SECONDS)
            if not fetching.is_done:
                raise NetworkError(f"{record.source} took over {limits.FEED_SECONDS:g} seconds")
        except Error as error:
            if known is None:
                raise
            self._io.counters["feeds.failed"] += 1
            new = new._replace(error=str(error))
        else:
            if fetched:
                ranges, bad_lines, first_bad_line, spared_lines = fetched.blocklist
                changed = record.changed if ranges == known else self._io.time
                counts = bad_lines, first_bad_line, spared_lines
                new = FeedRecord(*new[:3], fetched.version, *counts, changed, new.checked)
        if known is not None:
            self._records[name] = record._replace(checked=new.checked)  # Even if the disk fails.
        yield from self._io.store(lambda store: store.put_feed(new._replace(ranges=ranges.pack())))
        self._records[name] = new
        if ranges != known:
            self._listings.put(name, ranges)

    def _due(self, record: FeedRecord) -> float:
        wait = min(self._interval, _NAP_SECONDS) if record.error else self._interval
        return record.checked + wait if record.checked <= self._io.time else -math.inf

    def _set_alarm(self) -> None:
        self._io.cancel(self._alarm)
        idle = [one for one in self._records.values() if one.name not in self._loading]
        if self._is_keeping and idle:
            nap = min(max(min(map(self._due, idle)) - self._io.time, 0.001), _NAP_SECONDS)
            self._alarm = self._io.after(nap, self._refresh_due)
            if not (self._is_looking or self._io.reliable):
                self._io.background(self._keep_looking())

    def _refresh_due(self) -> None:
        for record in list(self._records.values()):
            if self._due(record) <= self._io.time and record.name not in self._loading:
                self._io.background(self._refresh_unasked(record))
        self._set_alarm()

    def _refresh_unasked(self, record: FeedRecord) -> Work[None]:
        yield from self._once(record)
        if error := self._records.get(record.name, record).error:
            log.warning("the feed %s keeps its last list: %s", record.name, error)

    def _keep_looking(self) -> Work[None]:
        self._is_looking, last = True, None
        while self._records:
            yield from self._io.sleep(_LOOK_SECONDS)
            try:
                yield from self.allow(None)
            except Error as error:
                if last != (last := str(error)):
                    log.warning("keeping the last allow-list: %s", error)
        self._is_looking = False
