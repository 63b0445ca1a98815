"""A node's figures in Prometheus's text format."""

from collections.abc import Mapping, Sequence

from ..results import Peer, Status

METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def format_metrics(status: Status, peers: Sequence[Peer]) -> str:
    events = {_label("event", name): count for name, count in status.counters.items()}
    credibility = {_label("peer", peer.id): peer.p for peer in peers}
    return "".join(
        [
            _family("peers", "Peers that were added.", {"": status.peers}),
            _family("peers_connected", "Peers with a link.", {"": status.connected}),
            _family("ratings", "The node's own ratings.", {"": status.ratings}),
            _family("peer_credibility", "The share of its advice that proved right.", credibility),
            _family("events_total", "The node's counters, since it started.", events),
        ]
    )


def _label(name: str, value: str) -> str:
    return f'{{{name}="{value.translate(_ESCAPES)}"}}'


def _family(name: str, meaning: str, samples: Mapping[str, float]) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    lines = [f"# HELP p2pnode_{name} {meaning}", f"# TYPE p2pnode_{name} {kind}"]
    lines += [f"p2pnode_{name}{labels} {value}" for labels, value in samples.items()]
    return "".join(f"{line}\n" for line in lines)
