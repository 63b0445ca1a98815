"""A whole core whose clock, store and connections are all in the test's hands."""

from types import SimpleNamespace

from p2pnode.core import Context, Core, Snapshot
from p2pnode.core.work import start
from p2pnode.settings import Settings
from p2pnode_protocol import messages
from p2pnode_protocol.errors import Error
from p2pnode_protocol.link import Link
from p2pnode_testnet.networks.virtual_host import PlainChannel
from tests.support import NOW


def body_of(message):
    return messages.encode_frame(message)[4:]


class WholeCore:
    """A core with no driver. No error may escape it, and all that it sends must decode."""

    def __init__(self, who, random, store, *, reliable=True, whereabouts=None, **settings):
        self.id, self.io, self.store = who.id, Context(random, reliable=reliable), store
        self.io.time = NOW
        settings = Settings(**settings)
        snapshot = Snapshot.load(store, settings, NOW)
        self.core = Core(
            self.io, who, settings, snapshot, lambda *_: PlainChannel(), None, whereabouts
        )
        self.links, self.inboxes, self.dials = {}, {}, []

    def run_jobs(self):
        for _ in range(1000):
            if not self.io.jobs:
                return
            work, reply, *_ = self.io.jobs.pop(0)
            reply.succeed(work(self.store))
        raise AssertionError("the core never comes to rest")

    def call(self, work):
        pending = start(work)
        self.run_jobs()
        assert (pending.is_done, pending.error) == (True, None)
        return pending.result()

    def link(self, who, version, remote=None):
        link = Link(who, PlainChannel(), b"b", self.id, versions=(version,))
        self.links[who.id], self.inboxes[who.id] = (self.core.accept(remote), link), []
        self._receive(who, link.take_output())
        assert link.version == version

    def visit(self, who, errand, name=None):
        """Open a connection for an errand. It is known by `name`, or else as its dialler's."""
        end = SimpleNamespace(id=name or who.id)
        link = Link(who, PlainChannel(), b"b", self.id, errand=errand)
        self.links[end.id], self.inboxes[end.id] = (self.core.accept(), link), []
        self._receive(end, link.take_output())
        return end

    def say(self, who, *said):
        return [reply for message in said for reply in self.hear(who, body_of(message))]

    def pass_time(self, seconds):
        end = self.io.clock + seconds
        while (deadline := self.io.next_deadline()) <= end:
            self.io.clock = max(deadline, self.io.clock)
            self.io.run_timers()
            self.run_jobs()
            yield
        self.io.clock = end

    def keep_linked(self, who, version):
        if who.id not in self.links or self.links[who.id][0].closed:
            self.link(who, version)

    def hear(self, who, body):
        """Return what the core then sends to the same peer."""
        before = len(self.inboxes[who.id])
        self._receive(who, len(body).to_bytes(4) + body)
        return self.inboxes[who.id][before:]

    def last_number(self, who, *kinds):
        """Of the latest such request to this peer. A reply with any other is dropped unread."""
        numbers = [one.number for one in self.inboxes[who.id] if isinstance(one, kinds)]
        return numbers[-1] if numbers else 0

    def run_out(self, calls):
        self.io.clock = 1000
        self.io.run_timers()
        self.run_jobs()
        assert [(call.is_done, call.error) for call in calls] == [(True, None)] * len(calls)

    def _receive(self, who, data):
        try:
            self.core.receive(self.links[who.id][0], data)
            self.run_jobs()
            self.deliver()
        except Error as error:
            raise AssertionError("an error escaped the core") from error

    def deliver(self):
        self.dials += self.core.take_output()[0]
        for node_id, (connection, link) in self.links.items():
            data, count = connection.take_output()
            connection.sent(count)
            self.inboxes[node_id] += link.receive(data)
