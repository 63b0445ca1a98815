import json
import subprocess

import pytest

from tests.node.clients.programs import need, run_isolated

pytestmark = pytest.mark.slow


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
    need(client.split("-")[0])
    if client.startswith("transmission"):
        version = subprocess.run(["transmission-daemon", "-V"], capture_output=True, text=True)
        if " 3." not in version.stdout + version.stderr:  # Later ones read IPv6, and no empty list.
            rules, rules_when_empty = rules + 7 * (format == "dat"), 1
    run_isolated("tests.node.blocklist.real_clients", client, format, tmp_path)
    assert json.loads((tmp_path / "steps.json").read_text()) == {
        "banned": {"rules": rules, "serves_the_cheat": False},
        "lifted": {"rules": rules_when_empty, "serves_the_cheat": True},
    }
