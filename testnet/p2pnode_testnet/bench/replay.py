"""The whole replay of Bitcoin OTC, where the data is at hand."""

import json
import logging
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from . import Figure
from .tools import peak_mebibytes

_DATA = Path("../shared/data/soc-sign-bitcoinotc.csv")


def measure(quick: bool) -> Iterator[Figure]:
    if not _DATA.exists():
        logging.getLogger("p2pnode").warning("no replay: %s is not there", _DATA)
        return
    command = [sys.executable, "-P", "-m", "p2pnode", "replay", str(_DATA), "--scale=-10:10"]
    command += ["--json", *(["--limit", "50"] if quick else [])]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        summary, memory = json.load(process.stdout), peak_mebibytes(process)
    yield Figure("Bitcoin OTC", (time.perf_counter() - start) / 60, "min", at_most=5)
    yield Figure("peak memory", memory, "MiB", at_most=4096)
    yield Figure("queries for each question", summary["queries_per_question"], "", at_most=150)
    for name, least in (("auc", 0.89), ("average_precision", 0.72)):
        if summary[name] is not None:
            yield Figure(name.replace("_", " "), summary[name], "", at_least=least)
