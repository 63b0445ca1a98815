import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from p2pnode.http.routes import ROUTES
from tests.node.http.conftest import open_api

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
NEEDED = {"subject": "a", "subjects": ["a"], "score": 1, "interests": {}}


def test_a_body_is_taken_exactly_when_its_schema_allows_it(tmp_path):
    with open_api(tmp_path, "trio") as api:
        description = api.get("/openapi.json").json()
        for route in (route for route in ROUTES if route.method != "GET"):
            content = description["paths"][route.path][route.method.lower()]["requestBody"]
            schema = content["content"]["application/json"]["schema"]
            validator = Draft202012Validator(schema | {"components": description["components"]})
            for name, value in itertools.product(schema["properties"], EDGES):
                body = {needed: NEEDED[needed] for needed in schema["required"]} | {name: value}
                status = api.request(route.method, route.path, json=body).status_code
                meant = {key: value for key, value in body.items() if value is not None}
                assert status == (200 if validator.is_valid(meant) else 400), (route.path, body)


@pytest.mark.slow
def test_schemathesis_finds_nothing_untrue(tmp_path):
    flags = "-n 50 --checks all --max-redirects 0 --exclude-path /v1/events"  # That has no end.
    hooks = Path(__file__).with_name("schemathesis_hooks.py")
    with open_api(tmp_path / "home", "trio") as api:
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
