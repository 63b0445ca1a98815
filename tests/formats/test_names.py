"""The release's documented imports, signatures, fields, settings, commands and flags remain."""

import json
import re
import shutil

import pytest

from p2pnode import blocking
from tests.formats.promises import broken
from tests.formats.versions import SCRIPTS, TODAY, Version, unpack
from tests.support import LOOPBACK, ROOT


def names_in(text):
    names = set(re.findall(r"\bp2pnode(?:_[a-z]+)?(?:\.\w+)+", text))
    for module, members in re.findall(r"from (p2pnode[\w.]*) import (\([^)]*|[\w, ]+)", text):
        members = re.findall(r"(\w+)(?: as \w+)?", members)
        names |= {module, *(f"{module}.{member}" for member in members)}
    return names


def describe(version, names):
    return json.loads(version.run(SCRIPTS / "describe.py", *names))


@pytest.fixture(scope="module")
def manual(released):
    patterns = ["README.md", "docs/*.md", "examples/*.py"]
    files = [file for pattern in patterns for file in released.root.glob(pattern)]
    files += (ROOT.parent / "shared" / "faults").rglob("*.py")
    return "\n".join(file.read_text() for file in files)


@pytest.fixture(scope="module")
def names(manual):
    # Callers get a blocking node from `open_node`, so no page imports its class.
    return sorted({*names_in(manual), "p2pnode.blocking.Node"})


@pytest.fixture(scope="module")
def promised(released, manual, names):
    """A class's members are promised only where the manual names them."""
    words = set(re.findall(r"(?:[.`]|def )(\w+)", manual))
    return {
        name: facts
        for name, facts in describe(released, names).items()
        if ":" not in name or name.rpartition(":")[2] in words
    }


def test_all_that_the_release_documents_is_still_there(promised, names):
    assert list(broken(promised, describe(TODAY, names))) == []


@pytest.mark.slow
def test_each_kind_of_break_is_noticed(released, promised, names, tmp_path):
    node, results, peers = "p2pnode/node.py", "p2pnode/results.py", "p2pnode/cli/peers.py"
    hops, model = "        hops: int | None = None,\n", "        model: str | None = None,\n"
    received, changed = "    received: int", "    changed: int"
    breaks = {
        "p2pnode.http.serve_http is gone": ("p2pnode/http/__init__.py", "serve_http", "serve_it"),
        "p2pnode.Node:assess > parameters > hops > position": (node, hops + model, model + hops),
        "p2pnode.Node:join > parameters > code is gone": (node, "self, code:", "self, text:"),
        "p2pnode.Node:add_peer > parameters > consult > default": (
            node,
            "consult: bool = True",
            "consult: bool = False",
        ),
        "p2pnode.Node:peers > parameters > kind is new": (node, "peers(self)", "peers(self, kind)"),
        "p2pnode.Node:status > awaited": (
            node,
            "    async def _read(",
            "    def status(self): ...\n    async def _read(",
        ),
        "p2pnode.Peer > fields > recent is gone": (results, "    recent:", "    lately:"),
        "p2pnode.Synced > fields > changed was 1": (results, received, f"{changed}\n{received}"),
        "p2pnode.InputError > caught as > ValueError is gone": (
            "protocol/p2pnode_protocol/errors.py",
            ", ValueError",
            "",
        ),
        "settings > hops was": ("p2pnode/settings.py", " hops: int = 3", " hops: int = 2"),
        "$ p2pnode retract is gone": ("p2pnode/cli/__init__.py", '"retract": "ratings",', ""),
        "$ p2pnode invite > parameters > --hours is gone": (peers, '"--hours"', '"--for"'),
        "$ p2pnode export > parameters > --format > choices > tsv is gone": (
            "p2pnode/cli/transfer.py",
            '["csv", "tsv", ',
            '["csv", ',
        ),
    }
    faulty = released.changed(tmp_path / "faulty", *breaks.values())
    found = list(broken(promised, describe(faulty, names)))
    assert [one for one in breaks if not any(line.startswith(one) for line in found)] == []


def test_each_documented_setting_is_taken_by_keyword_and_from_the_file(released, tmp_path):
    table = (released.root / "docs" / "api.md").read_text().partition("## Settings")[2]
    settings = {"listen": LOOPBACK, "advertise": "127.0.0.1:7411", "sync_interval": 3600}
    for keys, defaults in re.findall(r"^\| (`.*?) \| (.*?) \|", table, re.MULTILINE):
        for key, text in zip(re.findall(r"\w+", keys), defaults.split(", "), strict=True):
            if key not in settings:  # Those have no default to try.
                settings[key] = text.strip("`") if "`" in text else json.loads(text)
    assert settings.keys() == describe(released, [])["settings"].keys()
    with blocking.open_node(tmp_path, **settings) as node:
        assert node.address.endswith(settings["advertise"])
    lines = [f"{key} = {json.dumps(value)}\n" for key, value in settings.items()]
    (tmp_path / "config.toml").write_text("".join(lines))
    with blocking.open_node(tmp_path) as node:
        assert node.address.endswith(settings["advertise"])


@pytest.mark.parametrize("package", ["p2pnode", "protocol", "testnet"])
def test_todays_code_cannot_stand_in_for_the_release(released, package, tmp_path):
    shutil.copytree(released.root, tmp_path / "partial", ignore=shutil.ignore_patterns(package))
    with pytest.raises(AssertionError, match="and not from"):
        Version(tmp_path / "partial").run("p2pnode", "--help")


def test_a_checkout_without_the_release_skips_and_says_so(tmp_path):
    with pytest.raises(pytest.skip.Exception, match="not in this checkout"):
        unpack("0" * 40, tmp_path)
