import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.slow

PROGRAMS = {"transmission": "transmission-daemon", "qbittorrent": "qbittorrent-nox"}
# With its own process ids too, so that nothing in it outlives the test.
ISOLATED = ["unshare", "--net", "--pid", "--kill-child", *["--map-root-user"] * bool(os.getuid())]


@pytest.mark.parametrize(
    ("client", "format", "rules", "rules_when_empty"),
    [
        ("transmission-url", "dat", 3, 0),  # Version 3 skips the IPv6 lines.
        ("transmission-folder", "p2p", 3, 1),
        ("qbittorrent", "dat", 10, 0),  # Each IPv4 address has two IPv6 lines.
        ("qbittorrent", "p2p", 3, 0),
    ],
)
def test_a_real_client_bans_by_the_list_and_an_empty_one_lifts_the_ban(
    client, format, rules, rules_when_empty, tmp_path
):
    pytest.importorskip("libtorrent")
    for program in (PROGRAMS[client.split("-")[0]], "unshare", "ip"):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    if subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("this user may not make a network namespace")
    if client.startswith("transmission"):
        version = subprocess.run(["transmission-daemon", "-V"], capture_output=True, text=True)
        if " 3." not in version.stdout + version.stderr:  # Later ones read IPv6, and no empty list.
            rules, rules_when_empty = rules + 7 * (format == "dat"), 1
    command = [
        *ISOLATED,
        sys.executable,
        "-m",
        "tests.node.blocklist.real_clients",
        client,
        format,
        tmp_path,
    ]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    assert json.loads((tmp_path / "steps.json").read_text()) == {
        "banned": {"rules": rules, "serves_the_cheat": False},
        "lifted": {"rules": rules_when_empty, "serves_the_cheat": True},
    }
