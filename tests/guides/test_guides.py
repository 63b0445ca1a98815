"""Each guide works as it is written."""

import contextlib
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.guides.following import follow, steps
from tests.lab.network import within
from tests.node.clients import programs
from tests.support import ROOT

pytestmark = pytest.mark.slow

# No test can have a user's systemd. This runs the unit's command, as that would.
SYSTEMCTL = """#!/bin/sh
unit=~/.config/systemd/user/p2pnode.service
case "$2" in
    stop) exec p2pnode stop ;;
    *) $(sed -n 's/^ExecStart=//p' $unit) >~/address 2>~/log </dev/null & ;;
esac
"""


@pytest.mark.parametrize(
    "guide", ["answers.md", "troubleshooting.md", "service.md", "qbittorrent.md"]
)
def test_a_guide_for_one_machine(guide, tmp_path):
    """In a namespace, since the guides name their ports."""
    programs.need("qbittorrent")
    programs.run_isolated(__name__, guide, tmp_path)


def test_every_guide_with_commands_is_run():
    guides = {path.name for path in (ROOT / "docs" / "guides").iterdir() if steps(path.name)}
    sources = [Path(__file__), ROOT / "tests" / "lab" / "test_homes.py"]
    assert guides == {
        name for one in sources for name in re.findall(r'"([\w-]+\.md)"', one.read_text())
    }


def main(guide, folder):
    programs.set_up_namespace()
    (folder / "systemctl").write_text(SYSTEMCTL)
    (folder / "systemctl").chmod(0o755)
    with contextlib.ExitStack() as stack:
        if "qbittorrent" in guide:
            number = 8080 - programs.CONTROL_PORT
            programs.launch(stack, programs.qbittorrent(folder, number, wants_login=True))
            within(60, lambda: programs.listens(8080))
        follow(guide, folder, typed="adminadmin\n")
    if "service" in guide and shutil.which("systemd-analyze"):
        unit = folder / "you" / ".config" / "systemd" / "user" / "p2pnode.service"
        subprocess.run(["systemd-analyze", "verify", unit], check=True)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
