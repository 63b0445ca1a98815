"""`nat_pmp_router.py LAN_ADDRESS` maps ports in a lab router, and reports its true address."""

import socket
import struct
import subprocess
import sys

import psutil

OFFSET = 30_000  # It never grants the port that is wanted.


def set_rules(mapped):
    rule = "add rule inet filter mapped_in iifname wan tcp dport {} dnat ip to {}:{}"
    rules = [rule.format(port + OFFSET, host, port) for host, port in mapped]
    script = "\n".join(["flush chain inet filter mapped_in", *rules])
    subprocess.run(["nft", "-f", "-"], input=script, text=True, check=True)


def answer(request, host, mapped):
    version, kind = request[:2]
    head = struct.pack("!BBHI", 0, 128 + kind, version != 0, 1)
    if version:
        return head
    if kind == 0:
        (wan,) = [one for one in psutil.net_if_addrs()["wan"] if one.family == socket.AF_INET]
        return head + socket.inet_aton(wan.address)
    port, _, seconds = struct.unpack("!HHI", request[4:])
    (mapped.add if seconds else mapped.discard)((host, port))
    set_rules(mapped)
    return head + struct.pack("!HHI", port, seconds and port + OFFSET, seconds)


with socket.socket(type=socket.SOCK_DGRAM) as server:
    server.bind((sys.argv[1], 5351))
    print("ready", flush=True)
    mappings = set()
    while True:
        data, sender = server.recvfrom(1100)
        server.sendto(answer(data, sender[0], mappings), sender)
