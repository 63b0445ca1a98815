import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from p2pnode_protocol.checks import check_text
from p2pnode_protocol.errors import InputError
from p2pnode_protocol.subjects import (
    canonical_subject,
    current_form,
    doubt_about,
    is_canonical,
    is_local_address,
)
from tests.support import identity

ID = identity("alice").id
HASH = "c12fe1c06bba254a9dc9f519b335aa7c1367a88a"
V2_HASH = HASH + "0123456789abcdef01234567"
BASE32_HASH = "YEX6DQDLXISUVHOJ6UM3GNNKPQJWPKEK"
SPELLINGS = {
    ID: [ID.upper(), f"p2pnode://{ID}@127.0.0.1:7411", f" p2pnode://{ID}"],
    "ip:203.0.113.7": [
        *("203.0.113.7", "203.0.113.7:6881", "IP:203.0.113.7", "ip:203.0.113.7:6881"),
        *("[::ffff:203.0.113.7]:6881", "::FFFF:203.0.113.7", "::ffff:203.0.113.7:6881"),
        "::ffff:cb00:7107",
        *("203.0.113.7/32", "203.000.113.007", "203.000.113.007:6881", "::ffff:203.000.113.7"),
        *("\u202a203.0.113.7\u202c", "\ufeff 203.0.113.7\u200b", "::ffff:203.0.113.7/128"),
        *("\u200d203.0.113.7\ufe0f", "\u061c203.0.113.7\U000e0001"),
        *("64:ff9b::203.0.113.7", "[64:ff9b::cb00:7107]:1", "64:ff9b:1::cb00:7107"),
        *("2001:0:c000:201:0:63bf:34ff:8ef8", "2002:cb00:7107:9::1", "ip:2002:cb00:7107:9::/64"),
    ],
    "ip:2001:db8::/64": [
        *("2001:db8::1", "[2001:DB8::1]", "[2001:db8::2]:6881", "2001:db8::1:51413"),
        *("2001:db8::1%eth0", "[2001:db8::1%25eth0]:1", "2001:0db8:0:0:1:2:3:4", "2001:db8::/64"),
        "2001:db8::1/128",
    ],
    "ip:8.8.8.10": ["008.008.008.010"],
    "ip:64:ff9b::/64": ["64:ff9b::203.0.113.7/64"],
    f"btih:{HASH}": [
        *(f"BTIH:{HASH.upper()}", f"btih:{BASE32_HASH}", f"btih:{BASE32_HASH.lower()}"),
        f"magnet:?dn=name&xt=urn%3Abtih%3A{HASH}",
        f"magnet:?xt=urn:btmh:1220ab&xt=urn:btih:{BASE32_HASH}&dn={'x' * 300}",
        *(f"btih:{V2_HASH}", f"btmh:1220{V2_HASH}", f"magnet:?xt=urn:btmh:1220{V2_HASH}"),
        f"magnet:?xt=urn:btmh:1220{'0' * 64}&xt=urn:btih:{HASH}",
        f"\u200ebtih:{HASH}",
    ],
    "Caf\u00e9": [" Cafe\u0301\n"],
    "12:30": [],
    "203.0.113.0/24": [],
    "\u200bmallory": [],
    "shop.example:80": [],
    "bad@example.com": ["Bad@Example.com", "MAILTO:BAD@EXAMPLE.COM"],
    "émile@xn--bcher-kva.example": ["Émile@BÜCHER.example", "émile@XN--BCHER-KVA.example"],
    "https://scam.example": [
        "https://Scam.example/",
        "HTTPS://scam.example:443",
        "https://scam.example:/",
    ],
    "http://Me@[2001:db8::a]:443?Q#F": ["http://Me@[2001:DB8::A]:0443/?Q#F"],
    "https://scam.example/Path/": ["https://SCAM.example/Path/"],
    "udp://tracker.example:80": ["UDP://Tracker.example:80/"],
    "https://xn--strae-oqa.example": ["https://Straße.example"],
    "ipfs://QmHash/": [],
    "Package@1.2.3": [],
    "Bob@Home": [],
    "See https://Scam.example": [],
}


@pytest.mark.parametrize("subject", SPELLINGS)
def test_every_spelling_maps_to_one_form(subject):
    assert {canonical_subject(text) for text in [subject, *SPELLINGS[subject]]} == {subject}


@pytest.mark.parametrize(
    "text",
    ["", " ", "é" * 129, "\ud800", "ip:300.1.1.1", "btih:abc", "magnet:?dn=x", "p2pnode://x", 7],
)
def test_a_bad_subject_is_refused(text):
    with pytest.raises(InputError, match=r"bad (subject|address)"):
        canonical_subject(text)


@given(st.text() | st.text("0123456789abcdef:.[]%/ip ") | st.ip_addresses().map(str))
def test_the_canonical_form_is_its_own(text):
    with contextlib.suppress(InputError):
        text = canonical_subject(text)
        try:
            assert canonical_subject(text) == text
        except InputError as error:
            raise AssertionError from error


def test_local_addresses_are_those_that_mean_another_machine_elsewhere():
    local = "127.0.0.1 10.1.2.3 172.31.0.1 192.168.1.1 169.254.0.1 100.64.0.1 ::1 fe80::1 fd00::1"
    public = "203.0.113.7 172.32.0.1 100.128.0.1 2001:db8::1 mallory"
    assert all(is_local_address(canonical_subject(text)) for text in local.split())
    assert not any(is_local_address(canonical_subject(text)) for text in public.split())


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        *[(t, "range") for t in ("203.0.113.0/24", "2001:db8::/32", "1.2.3.4-1.2.3.9", "1.2.3.*")],
        *[
            (t, "an address")
            for t in ("203.0.113.256", "203.0.113.7.", "203,0,113,7", "2001:db8::1::2")
        ],
        *[(t, "hash") for t in (HASH, V2_HASH, BASE32_HASH, "btmh:1220ab")],
        *[(t, None) for t in ("mallory", "12:30", "1.2.3", "2024-01-31", "203.0.113.7", ID, "a/b")],
    ],
)
def test_a_name_that_looks_like_something_else_is_doubted(text, kind):
    doubt = doubt_about(canonical_subject(text))
    assert kind in doubt if kind else doubt is None


@pytest.mark.parametrize(
    ("signed", "current"),
    [
        ("203.0.113.7/32", "ip:203.0.113.7"),
        ("203.000.113.007", "ip:203.0.113.7"),
        ("ip:2002:cb00:7107:9::/64", "ip:203.0.113.7"),
        (f"btmh:1220{V2_HASH}", f"btih:{HASH}"),
        ("ip:64:ff9b::/64", "ip:64:ff9b::/64"),
        ("price/32", "price/32"),
        ("203.0.113.7", None),
        (" price/32", None),
    ],
)
def test_what_protocol_1_signed_stands_for_todays_subject(signed, current):
    assert (current_form(signed) if is_canonical(signed) else None) == current


@pytest.mark.parametrize(
    ("name", "doubt"), [("\u200b203.0.113.0/24", "a range"), ("Big\u00a0Shop", "than 'Big Shop'")]
)
def test_what_cannot_be_seen_hides_no_doubt(name, doubt):
    assert doubt in doubt_about(canonical_subject(name))


@given(
    st.sampled_from(["", "HTTP://", "x://", "mailto:"]),
    st.text("aZ.@:/?#08İßΣé\u0301 -", max_size=14),
)
def test_a_web_form_is_its_own_and_is_what_the_released_spelling_maps_to(start, rest):
    with contextlib.suppress(InputError):
        typed = check_text(start + rest, "subject")
        subject = canonical_subject(typed)
        assert canonical_subject(subject) == current_form(subject) == subject
        assert subject.startswith("ip:") or current_form(typed) == subject
