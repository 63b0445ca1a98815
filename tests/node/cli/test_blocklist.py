import time

import pytest

from tests.support import LOOPBACK, WEEK

IPV6_RANGE = "2001:db8:: - 2001:db8::ffff:ffff:ffff:ffff"


@pytest.fixture
def alice(person):
    alice = person("alice")
    for subject in ("[2001:db8::7]:6881", "::ffff:203.0.113.10", "203.0.113.9:6881", "mallory"):
        alice("rate", subject, "bad")
    alice("rate", "203.0.113.8", "good")
    return alice


def listed(person, *flags):
    return person("blocklist", "--format", "cidr", *flags).split()


def test_each_format_is_spelt_as_clients_want_it(alice):
    assert alice("blocklist") == (
        "203.0.113.9 - 203.0.113.9 , 000 , p2pnode_own\n"
        "203.0.113.10 - 203.0.113.10 , 000 , p2pnode_own\n"
        f"{IPV6_RANGE} , 000 , p2pnode_own\n"
    )
    assert listed(alice) == ["203.0.113.9/32", "203.0.113.10/32", "2001:db8::/64"]
    _, out, err = alice.attempt("blocklist", "--format", "p2p")
    assert out == "p2pnode_own:203.0.113.9-203.0.113.9\np2pnode_own:203.0.113.10-203.0.113.10\n"
    assert "1 IPv6 range" in err


def test_a_file_is_replaced_whole_and_its_extension_picks_the_format(alice, tmp_path):
    path = tmp_path / "list.p2p"
    path.write_text("old")
    with path.open() as reader:
        assert alice("blocklist", "--out", path) == ""
        assert reader.read() == "old"
    assert path.read_text() == alice("blocklist", "--format", "p2p")
    assert "ends in .dat" in alice.attempt("blocklist", "--out", tmp_path / "list.txt").err
    assert alice.attempt("blocklist", "--out", tmp_path / "no" / "list.dat").code == 2
    alice("blocklist", "--out", path, "--allow", "0.0.0.0/0")
    assert path.read_bytes() == b""
    assert listed(alice, "--allow", "0.0.0.0/0", "--allow", "::/0", "--never-empty") == [
        "192.0.2.0/32"
    ]


def test_a_block_ends_when_its_evidence_fades_or_is_retracted(alice):
    rated = time.time() - WEEK
    alice("rate", "198.51.100.1", "bad", "--time", rated)
    alice("rate", "198.51.100.2", "bad", "--time", rated - 20 * WEEK)
    alice("retract", "203.0.113.9")
    blocks = alice.json("blocklist")
    assert [block["first"] for block in blocks] == ["198.51.100.1", "203.0.113.10", "2001:db8::"]
    assert blocks[0]["until"] == pytest.approx(rated + 4 * WEEK, abs=1)


def test_synced_evidence_is_listed_with_who_gave_it(person):
    alice, bob = person("alice").start("--listen", LOOPBACK), person("bob")
    bob("join", alice("invite"), "--name", "alice")
    alice("rate", "203.0.113.9", "bad")
    alice("rate", "203.0.113.10", "bad", "--private")
    assert listed(bob) == []
    bob("sync")
    [block] = bob.json("blocklist")
    assert (block["reason"], block["accusers"]) == ("rated bad by alice", [alice("id").strip()])
    assert bob("blocklist") == "203.0.113.9 - 203.0.113.9 , 000 , p2pnode_reported_by_1\n"
    assert len(listed(alice)) == 2  # Through her running node.
    alice("retract", "203.0.113.9")
    bob("sync")
    assert listed(bob) == []


def test_local_own_and_allowed_addresses_are_spared(alice):
    for address in ("192.168.1.5", "127.0.0.1", "fe80::1"):
        alice("rate", address, "bad")
    assert len(listed(alice)) == 3
    assert len(listed(alice, "--include-local")) == 6
    (alice.home / "config.toml").write_text('advertise = "203.0.113.9:7411"')
    assert listed(alice, "--allow", "2001:db8::1") == ["203.0.113.10/32"]
    assert listed(alice, "--allow", "::ffff:203.0.113.0/120") == ["2001:db8::/64"]
    assert "Spared 4" in alice.attempt("blocklist").err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_allowlist_file_is_read_as_people_save_it(alice, encoding):
    text = "# Zoë's seedbox\r\n\r\n 203.0.113.9:6881  # home\r\n2001:DB8::/32\r\n"
    (alice.home / "allowlist").write_bytes(text.encode(encoding))
    assert listed(alice) == ["203.0.113.10/32"]


@pytest.mark.parametrize("entry", ["example.org", "203.0.113.0/33", "203.0.113.1-203.0.113.9"])
def test_a_bad_allowlist_stops_the_list_and_names_its_line(alice, tmp_path, entry):
    (alice.home / "allowlist").write_text(f"203.0.113.9\n{entry}\n")
    code, _, err = alice.attempt("blocklist", "--out", tmp_path / "list.dat")
    assert (code, err.count("\n")) == (2, 1)
    assert f"line 2: bad address '{entry}'" in err
    assert not (tmp_path / "list.dat").exists()
