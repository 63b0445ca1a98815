"""From how far an invitation can be redeemed."""

from p2pnode_protocol.invitations import read_invitation
from p2pnode_protocol.scopes import Scope, scope_of


def warning_about(code: str, router: str | None) -> str | None:
    endpoints, relays, _ = read_invitation(code).directions
    hosts = [one.host for one in (*endpoints, *(one for r in relays for one in r.endpoints))]
    far = [host for host in hosts if scope_of(host) == Scope.INTERNET]
    if any(":" not in host for host in far):
        return None
    if far:
        place = "on this network, or over IPv6 if the router lets it in"
    else:
        place = "on this network" if Scope.LAN in map(scope_of, hosts) else "on this machine"
    if router:
        remedy = "turn on UPnP or NAT-PMP in the router, which has opened no port to the internet"
    else:
        remedy = "start the node with `p2pnode run --public`"
    return (
        f"this code works only {place}. For a guest elsewhere, {remedy}, or add a peer that runs "
        "with `--relay`; then make a new code. `p2pnode doctor` says more."
    )
