import os
import shutil
import subprocess

import pytest

from tests.lab.network import Lab, Person


def need(*programs):
    if missing := [program for program in programs if not shutil.which(program)]:
        pytest.skip(f"the lab needs {', '.join(missing)}")


@pytest.fixture
def random_ports():
    return False


@pytest.fixture
def lab(tmp_path, random_ports):
    need("ip", "nft", "conntrack", "unshare")
    if os.geteuid() or subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        pytest.skip("the lab needs root, and network namespaces")
    lab = Lab(tmp_path)
    try:
        lab.build(random_ports)
        yield lab
    finally:
        lab.tear_down()
    logs = {log.name: log.read_text() for log in tmp_path.glob("*.log")}
    for name, text in logs.items():
        print(f"{name}:\n{text[-3000:]}")
    assert not [name for name, text in logs.items() if "Traceback" in text]


@pytest.fixture
def at(lab):
    return lambda host, *flags: Person(lab, host).start(*flags)
