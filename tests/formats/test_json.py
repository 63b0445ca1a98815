"""The same commands and requests go to both versions. Each field that came back still does."""

import json

import httpx
import pytest

from tests.formats.promises import broken, routes, shape
from tests.formats.test_peers import DETAILS
from tests.formats.versions import TODAY
from tests.support import VECTORS

pytestmark = pytest.mark.slow

SUBJECT = "203.0.113.7"
LONE_COMMANDS = """
init
id
interests set music=3
interests
interests scan .
interests clear
"""
PEER_COMMANDS = f"""
invite --name carol --hours 1
ask {SUBJECT} --category music
rate {SUBJECT} bad --category music --value 2 --topic t --aspect speed=0.5 --measure bytes=9
ask {SUBJECT} --hops 1 --model ipbs
history
sync --hops 2
blocklist
status
peer list
export
export --out ratings.csv
retract {SUBJECT}
import ratings.csv
backup backup
"""
RESEARCH_COMMANDS = """
demo
score market.csv --model mean
score market.csv --model crcm
replay market.csv --limit 50 --yardsticks
reproduce --quick --no-plots
arena --quick --attack ring --model ipbs --seeds 2 --nodes 8 --days 5 --workers 1
bench hops --quick
testnet scenarios
testnet run liar
testnet soak --minutes 0.02
"""
ARGUMENTS = DETAILS | {
    "subject": SUBJECT,
    "subjects": [SUBJECT],
    "score": 0,
    "time": 1_700_000_000,
    "private": False,
    "interests": {"music": 1},
    "hops": 2,
    "model": "ipbs",
    "timeout": 20,
    "partial_similarity": True,
    "include_local": "true",
}


def without_counters(facts):
    """Which counters a node shows depends on what has happened to it."""
    return {path: True for path in facts if not path.startswith("$.counters.")}


def run_all(version, home, lines):
    return {
        f"{number}: {line}": without_counters(shape(version.command(home, *line.split())))
        for number, line in enumerate(lines.strip().splitlines())
    }


def everyday_fields(version, folder):
    folder.mkdir()
    home = folder / "bob"
    found = run_all(version, home, LONE_COMMANDS)
    with version.node(folder / "alice") as alice, version.node(folder / "dave") as dave:
        alice.record(SUBJECT, 0.0, **DETAILS)
        with version.daemon(home) as ready:
            found["run"] = shape(ready)
            found["join"] = shape(version.command(home, "join", alice.invite(), "--name", "alice"))
            # Dave does not add Bob in return, so each answer has a gap.
            found["peer add"] = shape(version.command(home, "peer", "add", dave.id))
            found |= run_all(version, home, PEER_COMMANDS)
            found["peer remove"] = shape(version.command(home, "peer", "remove", dave.id))
    return found | run_all(version, home, "restore backup")


def test_everyday_commands_print_the_same_fields(released, tmp_path):
    before = everyday_fields(released, tmp_path / "before")
    assert list(broken(before, everyday_fields(TODAY, tmp_path / "now"))) == []


def test_research_commands_print_the_same_fields(versions, tmp_path):
    found = {}
    for name, version in versions.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "market.csv").write_bytes((VECTORS / "market.csv").read_bytes())
        found[name] = run_all(version, tmp_path / name / "home", RESEARCH_COMMANDS)
    assert list(broken(found["released"], found["today"])) == []


def http_fields(version, folder, calls=None):
    """What it describes, and what it answers to `calls`, which are by default its own routes."""
    with version.node(folder / "alice") as alice, version.daemon(folder / "bob") as bob:
        alice.record(SUBJECT, 0.0, **DETAILS)
        version.command(folder / "bob", "join", alice.invite())
        token = (folder / "bob" / "http-token").read_text().strip()
        headers = {"Authorization": f"Bearer {token}"}
        with httpx.Client(base_url=bob["http"], headers=headers, timeout=60, trust_env=False) as to:
            described, answers = routes(to.get("/openapi.json").json()), {}
            for route, facts in (calls or described).items():
                # The stream never ends, and the description is compared by what it means.
                if route not in ("GET /v1/events", "GET /openapi.json"):
                    to.post("/v1/record", json={"subject": SUBJECT, "score": 0, **DETAILS})
                    answers[route] = answer_to(to, route, facts["parameters"])
            refusal = to.post("/v1/record", json={"subject": SUBJECT, "score": 2})
            answers["an error"] = shape(refusal.json()) | {"status": refusal.status_code}
            answers["an event"] = first_event(to)
    return {"described": described, "answers": answers}


def answer_to(client, route, parameters):
    method, path = route.split()
    given = {name: ARGUMENTS[name] for name in (one.split()[0] for one in parameters)}
    response = client.request(method, path, **{"params" if method == "GET" else "json": given})
    media = response.headers["content-type"].partition(";")[0]
    facts = {"succeeds": response.is_success, "media": media}
    if media == "application/json":
        return facts | without_counters(shape(response.json()))
    metrics = [line for line in response.text.splitlines() if line.startswith("# TYPE")]
    return facts | dict.fromkeys(metrics, True)


def first_event(client):
    with client.stream("GET", "/v1/events") as stream:
        client.post("/v1/record", json={"subject": "mallory", "score": 0})
        event = {}
        for line in stream.iter_lines():
            name, _, event[name] = line.partition(": ")
            if name == "data":
                return shape(event | {"data": json.loads(event["data"])}) | {event["event"]: True}
    return {}


@pytest.fixture(scope="module")
def promised(released, tmp_path_factory):
    found = http_fields(released, tmp_path_factory.mktemp("http"))
    assert all(found["answers"][one]["succeeds"] for one in found["answers"] if "/" in one)
    return found


def test_each_route_takes_and_gives_the_same_fields(promised, tmp_path):
    assert list(broken(promised, http_fields(TODAY, tmp_path, promised["described"]))) == []


def test_a_lost_route_or_field_is_noticed(released, promised, tmp_path):
    lost = ["window", "synced", "previous", "private"]
    faulty = released.changed(
        tmp_path / "faulty",
        ("p2pnode/http/routes.py", "/v1/sync", "/v1/pull"),
        ("p2pnode/http/routes.py", '"retracted"', '"deleted"'),
        ("p2pnode/http/metrics.py", "peers_connected", "links"),
        ("p2pnode/json_form.py", "fields(value)}", f"fields(value) if field.name not in {lost}}}"),
    )
    assert set(broken(promised, http_fields(faulty, tmp_path, promised["described"]))) >= {
        "described > POST /v1/sync is gone",
        "answers > POST /v1/retract > $.retracted is gone",
        "answers > POST /v1/assess > $.window is gone",
        "answers > POST /v1/assess > $.witnesses[].synced is gone",
        "answers > GET /metrics > # TYPE p2pnode_peers_connected gauge is gone",
        "answers > an event > $.data.previous is gone",
    }
    now = run_all(faulty, tmp_path / "bob", "history")
    assert "0: history > $[].private is gone" in broken(
        run_all(released, tmp_path / "bob", "history"), now
    )
