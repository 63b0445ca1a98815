"""A coverage-guided run of the file readers: `make fuzz-files`. It needs atheris."""

import logging
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["p2pnode", "p2pnode_protocol", "p2pnode_testnet"]):
    from p2pnode.files.allowlist import read_allowlist
    from p2pnode.files.reader import read_ratings
    from p2pnode.files.toml_text import read_config
    from p2pnode.runtime.world import RealWorld
    from p2pnode.settings import check_settings
    from p2pnode_protocol.errors import InputError
    from p2pnode_testnet.graphs import read_graph
    from p2pnode_testnet.papers.qws import read_qws
    from p2pnode_testnet.scenarios import SHIPPED
    from p2pnode_testnet.scenarios.scenario import Scenario

from tests.node.files import (
    test_blocklists,
    test_layouts,
    test_times,
    test_usual_files,
    test_workbooks,
)

TABLES = [
    *test_layouts.SAVED.values(),
    *test_usual_files.USUAL.values(),
    test_layouts.EVERY_COLUMN,
    test_layouts.EVERY_KEY,
    test_times.table("2024", "25/03/2024 14:30", "Mon, 25 Mar 2024 10:30 -0400", "2024-03-25T14Z"),
    test_workbooks.workbook(one=test_workbooks.TABLE),
]
GRAPHS = [
    "source,target\na,b\nb,c\n",
    "a -> b -- c 1\n",
    'graph [ node [ id 1 label "a" ] node [ id 2 ] edge [ source 2 target 1 ] ]',
    '<graphml><graph><node id="a"/><edge source="a" target="b"/></graph></graphml>',
]
# What random bytes would seldom spell, since regular expressions give the fuzzer no hints.
WORDS = [
    r"sep=",
    r"::",
    r"%",
    r"#",
    r"->",
    r"--",
    r"<-",
    r"{",
    r"}",
    r"[",
    r"]",
    r"[[",
    r"]]",
    r'"',
    r"'",
    r'"""',
    r"\\",
    r"\u0000",
    r"\ud800",
    r"null",
    r"true",
    r"nan",
    r"inf",
    r"1e999",
    r"-0",
    r"2024",
    r"9999-12-31",
    r"0001-01-01",
    r"+24:00",
    r"UTC+99",
    r"Feb",
    r"PM",
    r"1,234",
    r"aspect.",
    r'measure."',
    r"aspects",
    r"categories",
    r"time",
    r"private",
    r"ip:",
    r"btih:",
    r"magnet:?",
    r"p2pnode://",
    r"/64",
    r"{1..3}",
    r"steps",
    r"expect",
    r"links",
    r"1979-05-27",
    r"²",
    r"٣",
    r"½",
    r"年",
]


def ratings(**options):
    def read(path):
        for row in read_ratings(path, scale=(-10, 10), **options):
            assert row.rater and row.subject and 0 <= row.score <= 1 and row.line > 0

    return read


# An input's first byte picks the reader.
READERS = [
    (ratings(), TABLES),
    (ratings(default_rater="me", separate_ids=True, time_zone="Europe/Berlin"), TABLES),
    (ratings(columns={"rater": "2", "subject": "1"}, decimal="comma", time_unit="excel"), TABLES),
    (read_graph, GRAPHS),
    (read_qws, ["Name,Reliability,Class\na,73,4\nb,60,1\n"]),
    (read_allowlist, ["198.51.100.4 # mine\n2001:db8::/32\n::ffff:1.2.3.0/120\n"]),
    (
        lambda path: RealWorld(None).fetch_feed(str(path), ""),
        [*test_blocklists.LINES, *test_blocklists.SAVED.values()],
    ),
    (lambda path: check_settings(read_config(path)), ['hops = 2\nlisten = "127.0.0.1:0"\n']),
    (lambda path: Scenario(str(path)), [path.read_bytes() for path in SHIPPED.glob("*.toml")]),
]


def main(folder: Path) -> None:
    """Whatever a file holds, a reader returns, or raises an `InputError` that fits a screen."""
    logging.disable()
    (corpus := folder / "corpus").mkdir()
    for number, (_, samples) in enumerate(READERS):
        for place, sample in enumerate(samples):
            data = sample.encode() if isinstance(sample, str) else sample
            (corpus / f"{number}-{place}").write_bytes(bytes([number]) + data)

    spelled = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in WORDS)
    (words := folder / "words").write_text("".join(f'"{word}"\n' for word in spelled))

    def try_one(data: bytes) -> None:
        (path := folder / "input").write_bytes(data[1:])
        read, _ = READERS[sum(data[:1]) % len(READERS)]
        try:
            read(path)
        except InputError as error:
            assert len(str(error)) < 1000

    # Given files to try again, libFuzzer takes no corpus.
    is_rerun = any(not argument.startswith("-") for argument in sys.argv[1:])
    atheris.Setup(sys.argv if is_rerun else [*sys.argv, f"-dict={words}", str(corpus)], try_one)
    atheris.Fuzz()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
