import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import LOOPBACK, ROOT


@pytest.mark.parametrize("page", ["blocklists.md", "feeds.md", "http.md"])
def test_a_pages_shell_example_works_on_a_running_node(page, person, tmp_path):
    [script] = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    if "curl" in script and not shutil.which("curl"):
        pytest.skip("curl is not installed")
    alice = person("alice").start("--listen", LOOPBACK, "--http", "0", "--json")
    ready = alice.address
    while not ready.endswith("}"):
        ready += alice.daemon.stdout.readline().strip()
    script = script.replace("http://127.0.0.1:7412", json.loads(ready)["http"])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"P2PNODE_HOME": str(alice.home), "PATH": path, "no_proxy": "*"}
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=environment, check=True, timeout=120)
    rated = [rating["subject"] for rating in alice.json("history")]
    assert rated == ["ip:203.0.113.7"] * (page != "feeds.md")
