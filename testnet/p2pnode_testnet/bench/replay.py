"""The whole replay of Bitcoin OTC, where the data is at hand."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator

from . import Figure
from .data import BITCOIN_OTC, find_data
from .tools import wait_for_usage


def measure(quick: bool) -> Iterator[Figure]:
    if (file := find_data(BITCOIN_OTC)) is None:
        return
    command = [sys.executable, "-P", "-m", "p2pnode", "replay", str(file), "--scale=-10:10"]
    command += ["--json", *(["--limit", "50"] if quick else [])]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        summary, (_, memory) = json.load(process.stdout), wait_for_usage(process)
    yield Figure("Bitcoin OTC", (time.perf_counter() - start) / 60, "min", at_most=5)
    yield Figure("peak memory", memory, "MiB", at_most=4096)
    yield Figure("queries for each question", summary["queries_per_question"], "", at_most=150)
    for name, least in (("auc", 0.89), ("average_precision", 0.72)):
        if summary[name] is not None:
            yield Figure(name.replace("_", " "), summary[name], "", at_least=least)
