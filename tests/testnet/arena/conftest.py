import pytest

from p2pnode.models import catalogue
from p2pnode_testnet.arena import attack, plugins


@pytest.fixture(autouse=True)
def own_registries(monkeypatch):
    monkeypatch.setattr(catalogue, "_registered", {})
    monkeypatch.setattr(plugins, "_loaded", [])
    built_in = dict(attack.ATTACKS)
    yield
    attack.ATTACKS.clear()
    attack.ATTACKS.update(built_in)
