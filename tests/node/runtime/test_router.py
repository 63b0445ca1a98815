"""Mapping a port, against a router of our own on loopback. The lab has real ones."""

import contextlib
import logging
import socket
import struct
import sys
from collections import Counter
from types import SimpleNamespace

import anyio
import pytest

from p2pnode.runtime.router import datagrams, mapping
from p2pnode.runtime.router.mapping import Mapping
from p2pnode.runtime.router.upnp import Upnp
from p2pnode.runtime.sockets import driver
from p2pnode.runtime.sockets.interfaces import gateway_in_report, gateway_in_table
from p2pnode.runtime.tasks import background_tasks
from p2pnode_protocol.addresses import Endpoint

INSIDE = Endpoint("127.0.0.1", 7411)


class Router:
    """It grants port 40,000, whichever is wanted."""

    def __init__(self, speaks_pcp):
        self.speaks_pcp, self.result, self.host, self.seconds = speaks_pcp, 0, "203.0.113.11", 600
        self.lifetimes = []
        self.spoil = lambda reply: reply

    def reply(self, request):
        address = socket.inet_aton(self.host)
        if request[0] == 2 and self.speaks_pcp:
            self.lifetimes.append(int.from_bytes(request[4:8]))
            head = struct.pack("!BBxBII12x", 2, 0x81, self.result, self.seconds, 1)
            return head + request[24:42] + (40_000).to_bytes(2) + bytes(10) + b"\xff\xff" + address
        if request[0] or self.speaks_pcp:
            return struct.pack("!BBHI", 0, 0x80 | request[1], 1, 1)
        head = struct.pack("!BBHI", 0, 0x80 | request[1], self.result, 1)
        if request[1] == 0:
            return head + address
        self.lifetimes.append(int.from_bytes(request[8:12]))
        return head + request[4:6] + struct.pack("!HI", 40_000, self.seconds)


@contextlib.asynccontextmanager
async def served(router):
    async def serve():
        async for request, sender in udp:
            if (reply := router.spoil(router.reply(request))) is not None:
                await udp.sendto(reply, *sender)

    async with (
        await anyio.create_udp_socket(local_host="127.0.0.1") as udp,
        background_tasks() as tasks,
    ):
        tasks.start_soon(serve)
        place = Endpoint("127.0.0.1", udp.extra(anyio.abc.SocketAttribute.local_port))
        askers = [datagrams.Pcp(place, INSIDE, bytes(12)), datagrams.NatPmp(place, INSIDE)]
        counters = Counter()
        yield Mapping(askers, INSIDE.port, counters), counters


@pytest.fixture(params=["PCP", "NAT-PMP"])
def router(request):
    return Router(request.param == "PCP")


async def test_the_granted_port_is_used_renewed_and_removed(router, monkeypatch):
    monkeypatch.setattr(mapping, "time", SimpleNamespace(time=lambda: 0.0))
    async with served(router) as (port, _):
        await port.renew()
        assert (port.outside, port.due) == (("203.0.113.11", 40_000), 30)
        assert ("PCP" in port.report) == router.speaks_pcp
        router.host, router.seconds = "203.0.113.21", 10
        await port.renew()
        assert (port.outside.host, port.due) == ("203.0.113.21", 5)
        await port.remove()
    assert (router.lifetimes, port.outside) == ([3600, 3600, 0], None)


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ({"result": 2}, "refused"),
        ({"result": 99}, "refused"),
        ({"host": "0.0.0.0"}, "nonsense"),
        ({"host": "127.0.0.1"}, "nonsense"),
        ({"host": "224.0.0.1"}, "nonsense"),
        ({"seconds": 0}, "nonsense"),
        ({"spoil": lambda reply: reply[:3]}, "nonsense"),
        ({"spoil": lambda reply: reply[:8] + bytes(len(reply) - 8)}, "nonsense"),
        ({"spoil": lambda reply: None}, "silent"),
    ],
)
async def test_a_router_that_refuses_lies_or_is_silent_is_survived(
    router, fault, kind, monkeypatch
):
    monkeypatch.setattr(datagrams, "_WAITS", (0.01,) if kind == "silent" else (0.3,))
    vars(router).update(fault)
    async with served(router) as (port, counters):
        await port.renew()
    assert (port.outside, "it gave no port" in port.report) == (None, True)
    assert counters[f"router.{kind}"] and not counters["router.granted"]


async def test_a_port_outlasts_a_failed_renewal_but_not_its_lease(router, monkeypatch):
    now = 0.0
    monkeypatch.setattr(mapping, "time", SimpleNamespace(time=lambda: now))
    async with served(router) as (port, _):
        await port.renew()
        router.result, now = 3, 599.0
        await port.renew()
        assert (port.outside.port, port.due) == (40_000, 600)
        now = 600.0
        await port.renew()
        assert port.outside is None


async def test_a_router_behind_another_is_named(router, caplog):
    router.host = "100.64.3.9"
    async with served(router) as (port, _):
        await port.renew()
    assert [(r.levelno, "behind another router" in r.message) for r in caplog.records] == [
        (logging.WARNING, True)
    ]


async def test_upnp_copes_with_a_taken_port_and_with_permanent_leases_only(monkeypatch):
    def add(port, protocol, host, inside_port, label, remote, lease):
        if lease or port == INSIDE.port:
            raise Exception("OnlyPermanentLeasesSupported" if lease else "ConflictInMappingEntry")
        mapped[port] = host, inside_port

    mapped, upnp = {}, Upnp(INSIDE)
    device = SimpleNamespace(
        externalipaddress=lambda: "203.0.113.11",
        addportmapping=add,
        getspecificportmapping=lambda port, _: mapped.get(port),
        deleteportmapping=lambda port, _: mapped.pop(port),
    )
    monkeypatch.setattr(upnp, "_find", lambda: device)
    for _ in range(2):  # The second time, the router has restarted.
        mapped.clear()
        outside, _ = await upnp.map(INSIDE.port)
        assert mapped == {outside.port: INSIDE}
    await upnp.unmap()
    assert not mapped


async def test_without_the_extra_it_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "miniupnpc", None)
    port = Mapping([Upnp(INSIDE)], INSIDE.port, Counter())
    await port.renew()
    assert "p2pnode[upnp]" in port.report


def test_the_gateway_is_that_of_the_best_default_route():
    def row(destination, gateway, flags, metric, mask):
        hexed = (
            f"{int.from_bytes(socket.inet_aton(one), sys.byteorder):08X}"
            for one in (destination, gateway, mask)
        )
        return "eth0\t{}\t{}\t{flags}\t0\t0\t{metric}\t{}\t0\t0\t0".format(
            *hexed, flags=flags, metric=metric
        )

    rows = [
        "Iface\tDestination\tGateway",
        row("0.0.0.0", "10.8.0.1", "0003", 0, "128.0.0.0"),
        row("0.0.0.0", "192.168.7.1", "0003", 600, "0.0.0.0"),
        row("0.0.0.0", "192.168.1.1", "0003", 100, "0.0.0.0"),
        row("192.168.1.0", "0.0.0.0", "0001", 0, "255.255.255.0"),
    ]
    assert (gateway_in_table("\n".join(rows)), gateway_in_table(rows[0])) == ("192.168.1.1", None)
    assert gateway_in_report("destination: default\n    gateway: 10.0.1.1\n") == "10.0.1.1"


async def test_a_learnt_name_that_leads_to_this_machine_is_not_dialled():
    with socket.create_server(("127.0.0.1", 0)) as server:
        endpoint = Endpoint("0x7f000001", server.getsockname()[1])
        with pytest.raises(driver._NotPublicError):
            await driver._dial(endpoint, is_public_only=True)
        await (await driver._dial(endpoint, is_public_only=False)).aclose()
