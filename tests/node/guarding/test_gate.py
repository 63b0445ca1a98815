import threading

from p2pnode import blocking
from p2pnode.guarding.gate import Gate, Meeting, Policy


def test_peers_of_different_kinds_of_torrent_are_asked_about_at_once(tmp_path, monkeypatch):
    """Or else a silent friend would be waited for once for each kind."""
    met = {f"ip:203.0.113.{n}": Meeting((kind,)) for n, kind in enumerate(["a", "b", "c"], 1)}
    together = threading.Barrier(len(met), timeout=20)
    with blocking.open_node(tmp_path) as node:
        gate, assess_many = Gate(node, Policy()), node.assess_many
        node.record("203.0.113.2", 0.0)
        monkeypatch.setattr(
            node, "assess_many", lambda *a, **k: (together.wait(), assess_many(*a, **k))[1]
        )
        gate.vet(met)
    assert list(gate.blocks) == ["ip:203.0.113.2"]
