import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from p2pnode import InputError, Node
from p2pnode.clients import managing
from p2pnode.http.routes import ROUTES
from p2pnode_protocol.address_records import Directions
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.invitations import sign_invitation
from tests.node.http.conftest import open_api
from tests.support import identity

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
    "mean",
    [],
    [""],
    ["a"],
    {"a": 1},
    {"": 1},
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
                status = api.request(route.method, route.path, json=body).status_code
                meant = {key: value for key, value in body.items() if value is not None}
                allowed = {200} | ({route.bad_input} - {400})
                if schema["properties"][name].get("description", "").startswith("Text: "):
                    allowed.add(400)  # Its form is stated in words alone.
                assert status in (allowed if validator.is_valid(meant) else {400}), (
                    route.path,
                    body,
                )


@pytest.mark.slow
def test_schemathesis_finds_nothing_untrue(tmp_path):
    flags = "-n 50 --checks all --max-redirects 0 --exclude-path /v1/events"  # That has no end.
    flags += "".join(f" --exclude-path {one.path}" for one in ROUTES if one.reaches_out)
    hooks = Path(__file__).with_name("schemathesis_hooks.py")
    with open_api(tmp_path / "home", "trio", "admin-token") as api:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{api.base_url}/openapi.json"]
        command += ["-H", f"Authorization: {api.headers['authorization']}"]
        done = subprocess.run(
            [*command, *flags.split()],
            cwd=tmp_path,
            env=os.environ | {"SCHEMATHESIS_HOOKS": str(hooks), "no_proxy": "*"},
            capture_output=True,
            text=True,
        )
    print(done.stdout, done.stderr)
    assert (done.returncode, "Tested: " in done.stdout) == (0, True)
