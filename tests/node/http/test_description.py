import itertools
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from jsonschema import Draft202012Validator

from p2pnode import InputError, Node
from p2pnode.clients import managing
from p2pnode.http.inputs import FIELDS
from p2pnode.http.routes import ROUTES
from p2pnode_protocol.address_records import Directions
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.invitations import sign_invitation
from tests.node.http.conftest import open_api
from tests.node.http.worded_rules import WORDED_RULE
from tests.support import ROOT, identity

EDGES = [
    None,
    True,
    -1,
    0,
    1,
    2.0,
    2.5,
    5,
    1e99,
    "",
    " ",
    "\x1c\x85\u3000",
    "\ufeff",
    "mean",
    "ip:x",
    "a" * 5000,
    [],
    [""],
    ["a"],
    ["ip:x"],
    ["a"] * 17,
    [*"abcdefghijklmnopq"],
    {"a": 1},
    {"": 1},
    {"a": 1, " a": 1},
    {str(number): 1 for number in range(300)},
]
NEEDED = {
    **dict.fromkeys(("subject", "name", "source"), "a"),
    **dict.fromkeys(("id", "a", "b"), identity("a").id),
    "subjects": ["a"],
    "score": 1,
    "interests": {},
    "ratings": [],
    "kind": "qbittorrent",
    "url": "http://127.0.0.1:1",
    "code": sign_invitation(identity("a"), Directions((Endpoint("127.0.0.1", 1),)), bytes(16), 1),
}


@pytest.fixture(autouse=True)
def reach_nothing(monkeypatch):
    """No request that is made up here may have the node dial, fetch or read what it names."""

    def refuse(*_, **__):
        raise InputError("this test reaches nothing")

    for route in ROUTES:
        if route.reaches_out and route.call:
            monkeypatch.setattr(Node, route.call, refuse)
    monkeypatch.setattr(managing, "connect", refuse)


def test_each_route_that_takes_a_place_to_reach_is_marked():
    places = {"address", "code", "source", "url"}
    unmarked = {one.path for one in ROUTES if places & set(one.fields) and not one.reaches_out}
    assert unmarked == {"/v1/allow", "/v1/disallow", "/v1/invite"}  # These only note an address.


def test_the_manual_names_each_route_with_its_fields():
    rows = re.findall(r"(?m)^\| (`.*?) \|(.*?)\|", (ROOT / "docs/http.md").read_text())
    takes = {
        target: set(re.findall(r"`(\w+)`", fields))
        for targets, fields in rows
        for target in re.findall(r"`(.*?)`", targets)
    }
    routes = [one for one in ROUTES if "." not in one.path]  # Those are named in a sentence.
    assert {one.target: set(one.fields) - takes[one.target] for one in routes} == {
        one.target: set() for one in routes
    }


def test_a_body_is_taken_exactly_when_its_schema_allows_it(tmp_path):
    with open_api(tmp_path, "trio", "admin-token") as api:
        description = api.get("/openapi.json").json()
        for route in (route for route in ROUTES if route.method != "GET"):
            content = description["paths"][route.path][route.method.lower()]["requestBody"]
            schema = content["content"]["application/json"]["schema"]
            validator = Draft202012Validator(schema | {"components": description["components"]})
            known = NEEDED | {"address": NEEDED["id"] if "peers" in route.path else "203.0.113.7"}
            for name, value in itertools.product(schema["properties"], EDGES):
                body = {needed: known[needed] for needed in schema["required"]} | {name: value}
                response = api.request(route.method, route.path, json=body)
                meant = {key: value for key, value in body.items() if value is not None}
                allowed = {200} | ({route.bad_input} - {400})
                words = schema["properties"][name].get("description", "")
                if words.startswith("Text: ") or WORDED_RULE.search(response.text):
                    allowed.add(400)
                wanted = allowed if validator.is_valid(meant) else {400}
                assert response.status_code in wanted, (route.path, body)


def test_the_description_words_the_rules_that_hold_once_text_is_read(api):
    body = api.get("/openapi.json").json()["paths"]["/v1/choose"]["post"]["requestBody"]
    fields = body["content"]["application/json"]["schema"]["properties"]
    assert "At most 16 different names" in fields["categories"]["description"]
    assert "ip:, btih:, magnet:? or p2pnode://" in fields["subjects"]["items"]["description"]

    def choose(categories):
        return api.post("/v1/choose", json={"subjects": [], "categories": categories}).status_code

    assert choose([*"abcdefghijklmnop", " a"]) == 200
    assert choose([*"abcdefghijklmnopq"]) == 400


def test_blank_means_the_same_in_every_dialect_of_patterns():
    """JavaScript's \\s takes in U+FEFF, and Python's does not. In ASCII mode it shows."""
    not_blank = re.compile(FIELDS["topic"].schema["pattern"], re.ASCII)
    letters = list(map(chr, range(0x10000)))
    assert [one for one in letters if not not_blank.search(one)] == [*filter(str.isspace, letters)]


@pytest.mark.slow
def test_schemathesis_finds_nothing_untrue(tmp_path):
    flags = "--checks all --max-redirects 0 --exclude-path /v1/events"  # That has no end.
    flags += "".join(f" --exclude-path {one.path}" for one in ROUTES if one.reaches_out)
    # As with the properties, `make test-long` takes fresh examples, and more of them.
    flags += " -n 50 --seed 1" if settings().derandomize else " -n 500"
    hooks = Path(__file__).with_name("schemathesis_hooks.py")
    variables = {"SCHEMATHESIS_HOOKS": str(hooks), "PYTHONPATH": str(ROOT)}
    with open_api(tmp_path / "home", "trio", "admin-token") as api:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{api.base_url}/openapi.json"]
        command += ["-H", f"Authorization: {api.headers['authorization']}"]
        done = subprocess.run(
            [*command, *flags.split()],
            cwd=tmp_path,
            env=os.environ | variables | {"no_proxy": "*"},
            capture_output=True,
            text=True,
        )
    print(done.stdout, done.stderr)
    assert (done.returncode, "Tested: " in done.stdout) == (0, True)
