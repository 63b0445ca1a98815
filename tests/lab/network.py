"""Two homes behind NAT and two public hosts, in network namespaces that have no way out.

a, a2 -- 192.168.1.0/24 -- ra (203.0.113.11) --+-- pub  (203.0.113.1, 2001:db8::1)
b     -- 192.168.2.0/24 -- rb (203.0.113.12) --+-- pub2 (203.0.113.2, 2001:db8::2)
"""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from p2pnode_protocol.addresses import parse_address

WAN = "203.0.113"
ROUTERS = {"ra": 1, "rb": 2}
HOMES = {"a": ("ra", 2), "a2": ("ra", 3), "b": ("rb", 2)}
HOSTS = ["net", "pub", "pub2", *ROUTERS, *HOMES]
# miniupnpd maps nothing until it has a public address to report. No host has this one, no
# namespace has a route to it, and only the mapping code, which dials nothing, ever hears of it.
REPORTED = "11.0.0.11"
RULES = """
table inet filter {
    chain mapped { }
    chain mapped_in { }
    chain mapped_out { }
    chain input { type filter hook input priority 0; iifname "wan" ct state new drop; }
    chain forward {
        type filter hook forward priority 0; policy drop
        ct state established,related accept
        iifname "br0" accept
        ct status dnat accept
    }
    chain prerouting { type nat hook prerouting priority -100; jump mapped_in; }
    chain postrouting { type nat hook postrouting priority 100; oifname "wan" masquerade %s; }
}
"""


class Lab:
    def __init__(self, folder):
        self.folder = folder
        self._prefix = f"p2pnode{os.getpid()}"
        self._processes = []
        self._made = []

    def build(self, random_ports):
        for host in HOSTS:
            subprocess.run(["ip", "netns", "add", f"{self._prefix}-{host}"], check=True)
            self._made.append(host)
            self.ip(host, "link set lo up")
        for host in ("net", *ROUTERS):
            self.ip(host, "link add br0 type bridge mcast_snooping 0", "link set br0 up")
        for number, host in enumerate(["pub", "pub2"], 1):
            self._plug(host, "eth0", f"{WAN}.{number}/24", "net")
        for router, number in ROUTERS.items():
            self._plug(router, "wan", f"{WAN}.1{number}/24", "net")
            self.ip(router, f"address add 192.168.{number}.1/24 dev br0")
            self.run(router, "sysctl", "-qw", "net.ipv4.ip_forward=1")
            self.run(router, "nft", "-f", "-", input=RULES % ("fully-random" * random_ports))
        for host, (router, number) in HOMES.items():
            self._plug(host, "eth0", f"192.168.{ROUTERS[router]}.{number}/24", router)
            self.ip(host, f"route add default via 192.168.{ROUTERS[router]}.1")

    def tear_down(self):
        for process in self._processes:
            process.kill()
            process.communicate()
        for host in self._made:
            subprocess.run(["ip", "netns", "delete", f"{self._prefix}-{host}"], check=True)

    def ip(self, host, *lines):
        command = ["ip", "-n", f"{self._prefix}-{host}", "-batch", "-"]
        subprocess.run(command, input="\n".join(lines), text=True, check=True)

    def on(self, host):
        return ["ip", "netns", "exec", f"{self._prefix}-{host}"]

    def run(self, host, *command, check=True, **options):
        whole = [*self.on(host), *map(str, command)]
        result = subprocess.run(whole, capture_output=True, text=True, timeout=120, **options)
        assert not (check and result.returncode), result.stderr
        return result

    def spawn(self, host, *command):
        """Its log is a file in the lab's folder."""
        whole = [*self.on(host), *map(str, command)]
        pipe = subprocess.PIPE
        with (self.folder / f"{host}.log").open("a") as log:
            process = subprocess.Popen(whole, stdin=pipe, stdout=pipe, stderr=log, text=True)
        self._processes.append(process)
        return process

    def script(self, host, name, *arguments):
        return self.spawn(host, sys.executable, Path(__file__).with_name(name), *arguments)

    def start_miniupnpd(self, router):
        settings = {
            "ext_ifname": "wan",
            "ext_ip": REPORTED,
            "listening_ip": "br0",
            "enable_upnp": "yes",
            "enable_natpmp": "yes",
            "secure_mode": "yes",
            "uuid": "00000000-0000-4000-8000-000000000013",
            "upnp_table_name": "filter",
            "upnp_nat_table_name": "filter",
            "upnp_forward_chain": "mapped",
            "upnp_nat_chain": "mapped_in",
            "upnp_nat_postrouting_chain": "mapped_out",
        }
        lines = [f"{name}={value}" for name, value in settings.items()]
        lines += ["allow 1024-65535 192.168.0.0/16 1024-65535", "deny 0-65535 0.0.0.0/0 0-65535"]
        config = self.folder / f"{router}.conf"
        config.write_text("\n".join([*lines, ""]))
        self.spawn(router, "miniupnpd", "-d", "-f", config, "-P", config.with_suffix(".pid"))
        within(20, lambda: ":5351" in self.run(router, "ss", "-uln").stdout)

    def renumber(self, router, octet):
        self.run(router, "ip", "-4", "address", "flush", "dev", "wan")
        self.ip(router, f"address add {WAN}.{octet}/24 dev wan")
        self.run(router, "conntrack", "-F")  # Or old connections would outlive the old address.
        for host in ("pub", "pub2", *ROUTERS):
            self.run(host, "ip", "neigh", "flush", "all")

    def can_dial(self, host, address, port):
        script = f"import socket; socket.create_connection(({address!r}, {port}), 2).close()"
        return not self.run(host, sys.executable, "-c", script, check=False).returncode

    def _plug(self, host, name, address, bridge):
        """Both ends are born inside the lab."""
        peer = f"peer name to-{host} netns {self._prefix}-{bridge}"
        self.ip(host, f"link add {name} type veth {peer}", f"address add {address} dev {name}")
        self.ip(bridge, f"link set to-{host} master br0 up")
        self.ip(host, f"link set {name} up")


class Person:
    """Somebody at one of the lab's hosts, who only types commands."""

    def __init__(self, lab, host):
        self.host = host
        self.home = lab.folder / host
        self._lab = lab
        self._command = [sys.executable, "-m", "p2pnode", "--home", self.home]

    def attempt(self, *arguments):
        return self._lab.run(self.host, *self._command, *arguments, check=False)

    def __call__(self, *arguments):
        return self._lab.run(self.host, *self._command, *arguments).stdout.strip()

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json"))

    def start(self, *flags):
        self._daemon = self._lab.spawn(self.host, *self._command, "run", *flags)
        self.address = self._daemon.stdout.readline().strip()
        self.id, _ = parse_address(self.address)
        return self

    def stop(self, how=signal.SIGTERM):
        self._daemon.send_signal(how)
        self._daemon.wait(20)

    def invites(self, guest):
        guest("join", self("invite", "--name", guest.host), "--name", self.host)

    def peer(self, other):
        return next(peer for peer in self.json("peer", "list") if peer["id"] == other.id)

    def hears(self, other, subject="mallory"):
        """Whether the other's own fresh word comes back over one hop."""
        witnesses = self.json("ask", subject, "--hops", "1")["witnesses"]
        return any(one["path"] == [other.id] and not one["synced"] for one in witnesses)


def within(seconds, check):
    """Return how long it took for the check to hold."""
    began = time.monotonic()
    while not check():
        assert time.monotonic() < began + seconds, f"not within {seconds} s"
        time.sleep(0.5)
    return time.monotonic() - began
