"""Published blocklists, in the forms that they really have."""

import gzip
import io
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from p2pnode.files import blocklists
from p2pnode.files.blocklists import read_blocklist
from p2pnode.files.faults import FileFault
from p2pnode.files.ranges import ends_of

RANGE = ("203.0.113.8", "203.0.113.11")
ONE = ("203.0.113.8", "203.0.113.8")
SIX = ("2001:db8:0:1::", "2001:db8:0:1:ffff:ffff:ffff:ffff")
LINES = {
    "203.0.113.8": ONE,
    "203.0.113.8\t5": ONE,
    "203.0.113.8 # seen: twice, or more": ONE,
    "::ffff:203.0.113.8": ONE,
    "64:ff9b::cb00:7108": ONE,
    "203.0.113.8/30": RANGE,
    "203.0.113.9/30": RANGE,
    "203.0.113.8/255.255.255.252": RANGE,
    "203.0.113.8/30 ; SBL1": RANGE,
    "203.0.113.8-203.0.113.11": RANGE,
    "203.0.113.8 \u2013 203.0.113.11": RANGE,
    "203.000.113.008 - 203.000.113.011 , 000 , Some, label: 1.2.3.4-1.2.3.5": RANGE,
    "203.0.113.8 - 203.000.113.011,127,x": RANGE,
    "Acme, Inc: ads:203.0.113.8-203.0.113.11": RANGE,
    "1.2.3.4 and friends:203.0.113.8-203.0.113.11": RANGE,
    "迅雷:203.0.113.8 - 203.0.113.11": RANGE,
    "cafe:bad:::ffff:203.0.113.8-::ffff:203.0.113.11": RANGE,
    "2001:db8:0:1::/64": SIX,
    "2001:DB8:0:1::7": SIX,
    "2001:db8:0:1:: - 2001:db8:0:1::ffff , 000 , x": SIX,
    "DE:2001:db8:0:1::-2001:db8:0:1::ffff": SIX,
    "2001:db8:0:1::-2001:db8:0:1::ffff": SIX,
    "dead:beef:2001:db8:0:1::-2001:db8:0:1::ffff": SIX,
}
TEXT = "# Ünïcode, and: a comment\n203.0.113.8/30\n203.0.113.8/30\n\n2001:db8:0:1::/64"


def listed(data):
    data = data.encode() if isinstance(data, str) else data
    return list(map(ends_of, read_blocklist(data).ranges))


def zipped(**files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


SAVED = {
    "plain": TEXT.encode(),
    "from Windows": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "from an old Mac": TEXT.replace("\n", "\r").encode("mac-roman"),
    "UTF-16": TEXT.encode("utf-16"),
    "gzipped": gzip.compress(TEXT.encode()),
    "zipped": zipped(
        README="Read me\nfirst\nplease",
        a="x:203.0.113.8-203.0.113.11",
        b=gzip.compress(b"2001:db8:0:1::/64"),
    ),
}


@pytest.mark.parametrize("line", LINES)
def test_each_form_of_a_line(line):
    assert listed(line) == [LINES[line]]


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_a_list(way):
    assert listed(SAVED[way]) == [RANGE, SIX]
    assert read_blocklist(SAVED[way]).bad_lines == 0


@pytest.mark.parametrize(
    "line",
    [
        *(
            "203.0.113.256",
            "203.0.113",
            "203.0.113.0/33",
            "203.0.113.9-203.0.113.1",
            "0.0.0.0/1",
            "::/0",
        ),
        *("203.0.113.1-2001:db8::1", "example.org", "0.0.0.0 example.org", "\x1b[2Jhello"),
    ],
)
def test_a_line_that_is_no_address_is_counted(line):
    found = read_blocklist(f"203.0.113.8\n{line}\n".encode())
    assert (list(map(ends_of, found.ranges)), found.bad_lines) == ([ONE], 1)
    assert found.first_bad_line.startswith("line 2: ")
    assert found.first_bad_line.isprintable()


@pytest.mark.parametrize(
    "line",
    [
        *("10.0.0.0/8", "127.0.0.0/8", "224.0.0.0/3", "0.0.0.0/8", "100.64.0.0/10", "fe80::/10"),
        *("169.254.0.0/16", "192.0.0.0/24", "255.255.255.255", "::1", "ff02::1", "2001::/32"),
        "198.51.100.0 - 198.51.100.255 , 128 , allowed by its level",
    ],
)
def test_what_can_be_no_stranger_is_spared(line):
    found = read_blocklist(f"203.0.113.8\n{line}\n".encode())
    assert (list(map(ends_of, found.ranges)), found.spared_lines) == ([ONE], 1)


def test_a_range_loses_only_its_private_part():
    assert listed("9.255.255.0-11.0.0.1\n198.18.0.0/15") == [
        ("9.255.255.0", "9.255.255.255"),
        ("11.0.0.0", "11.0.0.1"),
        ("198.18.0.0", "198.19.255.255"),
    ]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "no address"),
        (b"# nothing today\n", "no address"),
        (b"10.0.0.0/8\n", "no address that can be blocked"),
        (b"Please log in\nto this network\n203.0.113.1\n", "2 of its 3 lines"),
        (b"<!DOCTYPE html><html>203.0.113.1", "web page"),
        (SAVED["gzipped"][:-9], "cut short"),
        (SAVED["zipped"][:-30], "cut short"),
        (zipped(a="203.0.113.1", level1="<p>Unavailable</p>"), "level1.* lists no address"),
        (b"1" * 70_000, "on one line"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_empty_or_garbled_list_is_refused_whole(data, cause):
    with pytest.raises(FileFault, match=cause):
        read_blocklist(data)


def test_an_archive_cannot_unpack_without_end(monkeypatch):
    monkeypatch.setattr(blocklists, "UNPACKED_FEED", blocklists.UNPACKED_FEED._replace(size=2**20))
    half = "203.0.113.8 # " + "x" * 1000 + "\n"
    assert listed(zipped(a=half * 600)) == [ONE]
    with pytest.raises(FileFault, match="when unpacked"):
        read_blocklist(zipped(a=half * 600, b=half * 600))


@given(st.sampled_from(list(LINES)), st.integers(0, 60), st.text("0159af:.-/, \u2013٣", max_size=4))
def test_a_damaged_line_never_costs_the_rest_of_the_list(line, place, damage):
    text = f"{line[:place]}{damage}{line[place + 1 :]}\n198.51.100.1"
    assert 0xC6336401 in read_blocklist(text.encode()).ranges


def test_a_file_with_no_name_in_an_archive_is_read():
    assert listed(zipped(nameless="203.0.113.8").replace(b"nameless", bytes(8))) == [ONE]
