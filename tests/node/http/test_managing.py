import contextlib
import json
import time

from p2pnode import blocking
from p2pnode.http.managing_routes import MANAGING_ROUTES
from p2pnode_testnet.bench.mock_qbittorrent import mock_qbittorrent
from tests.node.http.conftest import Described, open_api
from tests.support import LOOPBACK


def until(check):
    deadline = time.monotonic() + 20
    while not (found := check()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def test_every_managing_route_does_its_work_as_the_description_says(tmp_path):
    with contextlib.ExitStack() as stack:
        bob, carol, dave, erin = (
            stack.enter_context(blocking.open_node(tmp_path / name, LOOPBACK)) for name in "bcde"
        )
        api = stack.enter_context(open_api(tmp_path / "alice", "trio", "admin-token"))
        call = Described(api)

        def post(path, **fields):
            return call("POST", f"/v1/{path}", **fields)

        def get(path):
            return call("GET", f"/v1/{path}")

        invitation = post("invite", name="bob", valid_for=60)
        assert "only on this machine" in invitation["warning"]
        alice = bob.join(invitation["code"])
        assert post("join", code=carol.invite(), name="carol")["connected"]
        changed = post("peers/set", id=bob.id, name="bobby", volume=0)
        assert (changed["name"], changed["say"]) == ("bobby", 0)
        post("introduce", a=bob.id, b=carol.id)
        assert until(carol.offers)[0].name == "bobby"
        for other in (dave, erin):
            carol.join(other.invite())
            carol.introduce(alice.id, other.id)
        until(lambda: len(get("offers")) == 2 and dave.offers())
        post("offers/decline", id=erin.id)
        assert post("offers/accept", id=dave.id, name="dave")["accepted"]
        dave.accept_offer(alice.id)
        until(lambda: len(post("peers/reach", timeout=1)) == 3)
        assert post("peers/separate", id=dave.id)["shares_say_with"] is None
        assert post("doctor")["reach"] == "machine"
        assert post("peers/add", address=erin.address, consult=False)["consult"] is False
        assert post("peers/remove", id=erin.id) == {}
        assert api.post("/v1/peers/remove", json={"id": erin.id}).status_code == 409
        assert api.post("/v1/peers/remove", json={"id": "erin"}).json()["field"] == "id"

        (tmp_path / "bad.cidr").write_text("203.0.113.0/24\n")
        assert post("feeds/add", source=str(tmp_path / "bad.cidr"))["name"] == "bad"
        assert post("feeds/refresh")[0]["ranges"] == get("feeds")[0]["ranges"] == 1
        assert post("allow", address="203.0.113.0/25") == get("allowed") == ["203.0.113.0/25"]
        assert get("listed") == [["bad", "203.0.113.128", "203.0.113.255"]]
        assert post("disallow", address="203.0.113.0/25") == []
        post("feeds/remove", name="bad")
        assert get("feeds") == []

        client = stack.enter_context(mock_qbittorrent())
        client.password = " s3cret "
        login = {"kind": "qbittorrent", "url": client.url, "user": "admin"}
        assert api.post("/v1/clients/add", json=login | {"password": "no"}).status_code == 502
        assert api.post("/v1/clients/add", json=login).status_code == 409
        added = post("clients/add", **login, password=client.password)
        assert "s3cret" not in json.dumps([added, get("clients")])
        assert get("clients")[0]["url"] == client.url
        post("clients/remove", name=added["name"])
        assert get("clients") == []
        assert post("page-link")["url"].startswith(f"{api.base_url}/#code=")
    assert call.called == {route.target for route in MANAGING_ROUTES}
