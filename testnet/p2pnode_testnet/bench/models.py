"""`p2pnode score` with each model, from starting the process to the last line of JSON."""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import NamedTuple

from p2pnode.models import make_model, model_names
from p2pnode_protocol.errors import Error
from p2pnode_protocol.limits import DAY

from . import Figure
from .data import BITCOIN_OTC, find_data
from .tools import wait_for_usage

_RATINGS, _QUICK_RATINGS = 1_000_000, 400
_RATINGS_PER_TRADER = 10
_START, _SPAN = 1_600_000_000, 5 * 365 * DAY


class _Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    gibibytes: float


def measure(quick: bool) -> Iterator[Figure]:
    if quick:
        names, count = ["cfcm"], _QUICK_RATINGS
    else:
        names, count = model_names(), _RATINGS
        yield from _bitcoin_otc(names)
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        write_market(small, count // 4)
        write_market(large, count)
        for name in names:
            quarter, whole = (_score(path, name, viewpoint="0") for path in (small, large))
            yield Figure(f"{name}, {count:,} ratings", whole.seconds, "s", at_most=60)
            yield Figure(f"{name}, peak memory", whole.gibibytes, "GiB", at_most=1.5)
            growth = whole.cpu_seconds / quarter.cpu_seconds
            yield Figure(f"{name}, CPU time for 4 times the ratings", growth, "times", at_most=6)


def write_market(path: Path, count: int) -> None:
    """Five years of trades. A few traders are very busy, and trader 0 is the busiest."""
    random, traders = Random(1), count // _RATINGS_PER_TRADER
    quality = [random.betavariate(5, 2) for _ in range(traders)]
    with path.open("w", encoding="utf-8") as file:
        file.write("rater,subject,score,time,value,topic\n")
        for number in range(count):
            rater = subject = int(traders * random.random() ** 2)
            while subject == rater:
                subject = int(traders * random.random() ** 2)
            score = min(1.0, max(0.0, random.gauss(quality[subject], 0.15)))
            when, value = _START + _SPAN * number / count, random.lognormvariate(4, 1)
            topic = random.choice(("file", "trade", "recommendation"))
            file.write(f"{rater},{subject},{score:.3f},{when:.0f},{value:.2f},{topic}\n")


def _bitcoin_otc(names: list[str]) -> Iterator[Figure]:
    if (file := find_data(BITCOIN_OTC)) is None:
        return
    raters = Counter(line.partition(",")[0] for line in file.read_text().splitlines())
    [(busiest, _)] = raters.most_common(1)
    for name in names:
        cost = _score(file, name, "--scale=-10:10", viewpoint=busiest)
        yield Figure(f"{name}, Bitcoin OTC", cost.seconds, "s", at_most=3)


def _score(path: Path, name: str, *flags: str, viewpoint: str) -> _Cost:
    command = [sys.executable, "-m", "p2pnode", "score", str(path), "--model", name, "--json"]
    if make_model(name).uses_viewpoint:
        command += ["--viewpoint", viewpoint]
    started = time.perf_counter()
    with subprocess.Popen([*command, *flags], stdout=subprocess.DEVNULL) as child:
        cpu_seconds, mebibytes = wait_for_usage(child)
    if child.returncode:
        raise Error(f"scoring {path} with {name} failed: see the message above")
    return _Cost(time.perf_counter() - started, cpu_seconds, mebibytes / 1024)
