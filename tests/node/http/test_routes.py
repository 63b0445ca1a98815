import inspect
import json

import openapi_spec_validator
import pytest

from p2pnode import blocking
from p2pnode.http.managing_routes import MANAGING_ROUTES
from p2pnode.http.routes import ROUTES
from p2pnode.runtime.control.calls import CALLS
from tests.node.http.conftest import Described, open_api

CHEAT = "203.0.113.7"


def next_event(lines):
    event = {}
    for line in lines:
        if not line and event:
            break
        name, _, value = line.partition(": ")
        event[name] = value
    return event


def test_every_call_of_the_node_has_a_route_that_takes_its_arguments():
    routes = {route.call: route for route in ROUTES if route.call}
    assert routes.keys() == CALLS.keys()
    missing = {
        f"{name}({argument})"
        for name, route in routes.items()
        for argument in list(inspect.signature(CALLS[name]).parameters)[1:]
        if argument not in route.fields
    }
    # No schema can state a model's parameters, and a stream has no time limit.
    assert missing == {"assess(params)", "assess_many(params)", "next_changes(timeout)"}


def test_every_route_answers_as_the_description_says(tmp_path):
    with blocking.open_node(tmp_path / "bob", "127.0.0.1:0") as bob:
        bob.record(CHEAT, 0.0, value=5, aspects={"speed": 0.5})
        with blocking.open_node(tmp_path / "alice") as alice:
            alice.join(bob.invite(), name="bob")
        with open_api(tmp_path / "alice", "trio") as api:
            description = api.get("/openapi.json").json()
            openapi_spec_validator.validate(description)
            call = Described(api)
            assert call("PUT", "/v1/interests", interests={"music": 3}) == {"music": 3}
            assert call("GET", "/v1/interests") == {"music": 3}
            answer = call("POST", "/v1/assess", subject=f"{CHEAT}:6881", categories=["music"])
            assert (answer["verdict"], answer["witnesses"][0]["id"]) == ("distrust", bob.id)
            many = call("POST", "/v1/assess-many", subjects=["nobody", CHEAT], hops=1)
            assert [one["verdict"] for one in many] == ["unknown", "distrust"]
            chosen = call("POST", "/v1/choose", subjects=[CHEAT, "nobody"], cautious=True)
            assert [one["subject"] for one in chosen] == ["nobody"]
            rating = call("POST", "/v1/record", subject=CHEAT, score=0, value=9, topic="file")
            assert call("GET", "/v1/history") == [rating]
            assert api.get("/v1/history", params={"subject": "nobody"}).json() == []
            assert call("GET", "/v1/peers")[0]["c"] == 3
            assert call("GET", "/v1/track-record", id=bob.id)[0]["favoured"] is False
            assert call("GET", "/v1/nodes", prefix=bob.id[:8]) == [bob.id]
            assert call("GET", "/v1/heard", text="BOB", limit=1)[0]["id"] == bob.id
            assert call("GET", "/v1/recall", prefix="ip:")[0]["verdict"] == "distrust"
            assert call("GET", "/v1/distrusted")[0]["answer"]["subject"] == f"ip:{CHEAT}"
            past = [{"subject": "trent", "score": 1, "time": 1e9, "note": "Fine"}]
            assert call("POST", "/v1/import", ratings=past) == {"imported": 1}
            assert call("POST", "/v1/undo", subject="trent")["note"] == "Fine"
            assert api.post("/v1/undo", json={"subject": "trent"}).status_code == 409
            assert call("GET", "/v1/status")["connected"] == 1
            assert call("POST", "/v1/sync")["changed"] == 1
            assert call("GET", "/v1/blocklist")[0]["reason"] == "rated bad by this node, bob"
            assert call("POST", "/v1/retract", subject=CHEAT) == {"retracted": 1}
            assert call("GET", "/v1/blocklist.dat").startswith(f"{CHEAT} - {CHEAT} , 000 , ")
            assert call("GET", "/v1/blocklist.p2p").endswith(f":{CHEAT}-{CHEAT}\n")
            assert call("GET", "/v1/blocklist.cidr").startswith(f"{CHEAT}/32\n64:ff9b::")
            assert call("GET", "/health") == {"status": "ok"}
            assert call("GET", "/openapi.json") == description
            metrics = call("GET", "/metrics").splitlines()
            assert "p2pnode_peers_connected 1" in metrics
            assert "# TYPE p2pnode_events_total counter" in metrics
            assert any(
                line.startswith('p2pnode_events_total{event="queries.sent"} ') for line in metrics
            )
    targets = {route.target for route in ROUTES if route not in MANAGING_ROUTES}
    assert targets - call.called == {"GET /v1/events"}


def test_events_stream_resume_and_tell_of_a_gap(api):
    with api.stream("GET", "/v1/events") as response:
        lines = response.iter_lines()
        start = next_event(lines)["id"]
        api.post("/v1/record", json={"subject": "line\nbreak", "score": 0})
        event = next_event(lines)
    change = json.loads(event["data"])
    assert (event["event"], int(event["id"])) == ("verdict", change["number"])
    assert (change["subject"], change["verdict"]) == ("line\nbreak", "distrust")
    with api.stream("GET", "/v1/events", headers={"Last-Event-ID": start}) as response:
        lines = response.iter_lines()
        assert [next_event(lines), next_event(lines)] == [{"id": start}, event]
    with api.stream("GET", "/v1/events?after=5") as response:
        lines = response.iter_lines()
        assert [next_event(lines), next_event(lines)][1]["event"] == "missed"


def test_the_blocklist_follows_the_allowlist_and_says_when_that_is_broken(api, tmp_path):
    for subject in (CHEAT, "192.168.1.5"):
        api.post("/v1/record", json={"subject": subject, "score": 0})
    (tmp_path / "allowlist").write_text(CHEAT)
    response = api.get("/v1/blocklist.dat")
    assert (response.status_code, response.text) == (200, "")
    response = api.get("/v1/blocklist.dat", headers={"User-Agent": "Transmission/4.0.6"})
    assert response.text == "192.0.2.0 - 192.0.2.0 , 000 , p2pnode\n"
    assert api.get("/v1/blocklist.cidr?include_local=true").text == "192.168.1.5/32\n"
    (tmp_path / "allowlist").write_text("2002::/16")
    assert api.get("/v1/blocklist.cidr").text == f"{CHEAT}/32\n64:ff9b::cb00:7107/128\n"
    (tmp_path / "allowlist").write_text("everybody")
    response = api.get("/v1/blocklist.dat")
    assert response.status_code == 500
    assert "line 1" in response.json()["error"]


BAD_BODIES = [
    ("/v1/assess", {}, "subject"),
    ("/v1/assess", {"subject": None}, "subject"),
    ("/v1/assess", {"subject": 7}, "subject"),
    ("/v1/assess", {"subject": "\ud800"}, "subject"),
    ("/v1/assess", {"subject": "a", "hops": 9}, "hops"),
    ("/v1/assess", {"subject": "a", "hop": 1}, "hop"),
    ("/v1/assess", {"subject": "a", "model": ["ipbs"]}, "model"),
    ("/v1/assess", {"subject": "a", "categories": "music"}, "categories"),
    ("/v1/assess", {"subject": "a", "timeout": 0}, "timeout"),
    ("/v1/assess?hops=1", {"subject": "a"}, "hops"),
    ("/v1/assess-many", {"subjects": "a"}, "subjects"),
    ("/v1/assess-many", {"subjects": ["a"] * 5000}, "subjects"),
    ("/v1/record", {"subject": "a"}, "score"),
    ("/v1/record", {"subject": "a", "score": float("nan")}, "score"),
    ("/v1/record", {"subject": "a", "score": True}, "score"),
    ("/v1/record", {"subject": "a", "score": 1, "value": 10**400}, "value"),
    ("/v1/record", {"subject": "a", "score": 1, "time": 1.7e12}, "time"),
    ("/v1/record", {"subject": "a", "score": 1, "aspects": {"speed": 2}}, "aspects"),
    ("/v1/record", {"subject": "a", "score": 1, "categories": [c * 60 for c in "abcd"]}, "body"),
    ("/v1/record", [], "body"),
    ("/v1/record", b"subject=a&score=1", "body"),
    ("/v1/record", b"\xff", "body"),
    ("/v1/record", b"[" * 100_000, "body"),
    ("/v1/sync", {"hops": 0}, "hops"),
    ("/v1/import", {"ratings": [{"subject": "a", "score": 1}, {"subject": "b"}]}, "ratings"),
    ("/v1/import", {"ratings": [{"subject": "a", "score": 1, "scoer": 1}]}, "ratings"),
]


def test_a_bad_request_gets_400_with_its_field_and_changes_nothing(api):
    for path, body, field in BAD_BODIES:
        response = api.post(path, content=body if isinstance(body, bytes) else json.dumps(body))
        assert (response.status_code, response.json()["field"]) == (400, field), response.text
    for path, field in [
        ("/v1/history?subject=a&subject=b", "subject"),
        ("/v1/events?after=soon", "after"),
        ("/v1/blocklist.dat?include_local=perhaps", "include_local"),
    ]:
        response = api.get(path)
        assert (response.status_code, response.json()["field"]) == (400, field)
    assert api.get("/v2/assess").status_code == 404
    assert api.get("/v1/record").headers["allow"] == "POST"
    assert api.get("/v1/history").json() == []


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_is_bounded(api, chunked):
    chunks = [b" " * 65_536] * 20
    response = api.post("/v1/record", content=iter(chunks) if chunked else b"".join(chunks))
    assert (response.status_code, response.json()["field"]) == (413, "body")
    assert api.get("/health").status_code == 200
