"""The node's page in real Chromium, served by `p2pnode run`, with real friends on loopback."""

import contextlib
import re
import signal
import time
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from p2pnode import blocking
from p2pnode_testnet.bench.mock_qbittorrent import mock_qbittorrent
from tests.browsing import MARKUP, open_browser, other_site
from tests.node.cli.conftest import Person
from tests.node.http.test_managing import until
from tests.support import LOOPBACK

pytestmark = pytest.mark.slow

CHEAT = "203.0.113.7"
VIEWS = ("Ask", "Ratings", "Friends", "Blocks", "Setup")
# The text with too little contrast to its background, by WCAG's measure.
FAINT = """() => {
    const canvas = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
    const light = (colours) => {
        for (const colour of colours) canvas.fillStyle = colour, canvas.fillRect(0, 0, 1, 1);
        const [r, g, b] = [...canvas.getImageData(0, 0, 1, 1).data].map((v) => v / 255)
            .map((v) => (v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4));
        return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
    };
    const behind = (one) =>
        one ? [...behind(one.parentElement), getComputedStyle(one).backgroundColor] : [];
    return [...document.querySelectorAll("body *")].filter((one) => {
        const hasText = [...one.childNodes].some((child) => child.data?.trim());
        const ratio = light([getComputedStyle(one).color]) / light(behind(one));
        return hasText && one.checkVisibility() && Math.max(ratio, 1 / ratio) < 4.5;
    }).map((one) => one.textContent);
}"""


@pytest.fixture(scope="module")
def browser():
    with open_browser() as opened:
        yield opened


class Visit:
    """Alice's running node, and her page."""

    def __init__(self, stack, browser, folder, capsys):
        self._stack, self._folder = stack, folder
        self.alice = Person(folder / "alice", capsys).start("--listen", LOOPBACK)
        stack.callback(lambda: self.alice.daemon and self.alice.stop(signal.SIGTERM))
        self.page = page = stack.enter_context(browser.new_context()).new_page()
        page.set_default_timeout(60_000)
        self.errors, self.requests = [], []
        page.on("pageerror", lambda error: self.errors.append(error))
        page.on("dialog", lambda dialog: self.errors.append(dialog.message))
        page.on("console", lambda line: "Policy" in line.text and self.errors.append(line.text))
        page.on("request", lambda request: self.requests.append(request.url))
        self.link = self.alice("web", "--no-browser").strip()
        page.goto(self.link)
        self.toast = page.locator("#toast")

    def stranger(self):
        home = self._folder / f"node-{len(list(self._folder.iterdir()))}"
        return self._stack.enter_context(blocking.open_node(home, LOOPBACK))

    def friend(self, name):
        node = self.stranger()
        self.alice("join", node.invite(), "--name", name)
        return node

    def open(self, view):
        self.page.locator("nav").get_by_role("link", name=view).click()

    def press(self, name, within=None):
        (within or self.page).get_by_role("button", name=name, exact=True).click()

    def ask(self, subject, button="Ask"):
        self.open("Ask")
        self.page.get_by_label("Subject").fill(subject)
        self.press(button)

    def form(self, key):
        return self.page.locator(f'form[data-key^="{key}"]')


@pytest.fixture
def here(browser, tmp_path, capsys):
    with contextlib.ExitStack() as stack:
        visit = Visit(stack, browser, tmp_path, capsys)
        yield visit
    assert visit.errors == []


def test_from_an_empty_node_to_a_friends_warning_and_back_from_a_typo(here):
    page, bob = here.page, here.stranger()
    expect(page.get_by_text("Start with one friend")).to_be_visible()
    here.form("join").get_by_label("Their code").fill("invite1cut")
    here.press("Join")
    expect(here.form("join").get_by_role("alert")).to_contain_text("altered or cut short")
    here.form("invite").get_by_label("What you call them").fill("bob")
    here.press("Make an invitation")
    expect(here.form("invite")).to_contain_text("works only on this machine")
    bob.join(page.locator("#invitation").input_value())
    expect(here.toast).to_have_text("You and bob are now friends.")
    expect(page.locator("#pulse")).to_have_text("1 of 1 friend online")

    here.ask("Bad@Example.com")
    expect(page.locator(".verdict strong")).to_have_text("unknown")
    assert not re.search(r"\d", page.locator(".verdict").inner_text())
    note = page.get_by_label("Say why")
    note.fill("Half-typed")
    bob.record("bad@example.com", 0, note="Never paid")
    expect(page.locator(".sentence")).to_have_text("bob rated it bad.")
    expect(page.locator(".evidence .note")).to_have_text("Never paid")
    expect(note).to_be_focused()
    expect(note).to_have_value("Half-typed")

    note.fill("é" * 200)
    here.press("It went well")
    expect(here.form("rate").get_by_role("alert")).to_contain_text("shorten it to 280")
    note.fill("A slip")
    here.press("It went well")
    expect(page.locator(".evidence .note")).to_have_text(["A slip", "Never paid"])
    assert here.alice.json("peer", "list")[0]["say"] < 0.4
    here.press("Undo")
    expect(page.locator(".evidence .note")).to_have_text(["Never paid"])
    assert here.alice.json("peer", "list")[0]["say"] == 0.5
    here.press("It went badly")
    expect(here.toast).to_contain_text("You rated bad@example.com bad.")

    here.open("Friends")
    page.locator("#friends summary").click()
    expect(page.locator(".advice")).to_contain_text("Right in 1 of 1 recent dealing")
    expect(page.locator(".chart circle.good")).to_have_count(1)
    page.go_back()
    here.press("Delete all my ratings of it")
    here.press("Delete")
    expect(here.toast).to_have_text("Deleted 1 rating.")
    assert {url.split("/")[2] for url in here.requests} == {here.link.split("/")[2]}


def test_rating_asks_nobody_and_a_name_hides_no_text(here):
    page, bob = here.page, here.friend("bob")
    bob.record("clinic", 1)
    bob.record("bob", 0)
    bob.record("Mallory", 0)
    until(lambda: len(here.alice.json("heard")) == 3)
    here.ask("clinic", "Rate")
    page.get_by_label("Keep it to myself").check()
    here.press("It went badly")
    expect(page.locator(".evidence")).to_contain_text("private")
    assert not here.alice.json("status")["counters"].get("queries.sent")
    here.ask("bob")
    expect(page.locator(".headline")).to_contain_text(f"bob ({bob.id[:8]})")
    here.press("I mean the text")
    expect(page.locator(".verdict strong")).to_have_text("distrust")
    here.ask("mallory")
    here.press("Mallory")
    expect(page.locator(".verdict strong")).to_have_text("distrust")
    expect(page.get_by_label("Subject")).to_have_value("Mallory")

    here.open("Ratings")
    expect(page.locator(".list .subject")).to_have_text(["Mallory", "bob", "clinic"])
    page.get_by_role("searchbox").fill("MALL")
    expect(page.locator(".list .subject")).to_have_text(["Mallory"])
    bob.record("the mall", 1)
    expect(page.locator(".list .subject")).to_have_text(["the mall", "Mallory"])
    here.press("From you")
    expect(page.get_by_text("No rating has that text.")).to_be_visible()
    page.get_by_role("searchbox").fill("")
    expect(page.locator(".list .subject")).to_have_text(["clinic"])
    here.press("clinic")
    expect(page.locator(".verdict")).to_contain_text("nobody was asked")


def test_friends_are_joined_renamed_muted_introduced_and_removed(here):
    page, bob, carol = here.page, here.stranger(), here.stranger()
    here.open("Friends")
    here.form("join").get_by_label("Their code").fill(bob.invite())
    here.form("join").get_by_label("What you call them").fill("bob")
    here.press("Join")
    friends = page.locator("#friends > li")
    friends.locator("summary").click()
    friends.get_by_label("Name").fill("bobby")
    friends.get_by_label("Their word counts").select_option(label="Muted")
    here.press("Save")
    expect(friends.locator("summary")).to_contain_text("bobbyOnline · you have muted it")
    expect(here.toast).to_have_text("Saved.")
    expect(friends.get_by_label("Their word counts")).to_have_value("0")
    expect(friends.get_by_label("Name")).to_have_value("bobby")

    alice = bob.peers()[0].id
    bob.join(carol.invite(), name="carol")
    bob.introduce(alice, carol.id)
    expect(page.get_by_role("img", name="1 offer")).to_be_visible()
    here.press("Accept")
    carol.accept_offer(until(carol.offers)[0].id)
    hers = friends.filter(has_text="shares one say with bobby")
    hers.locator("summary").click()
    here.press("Give them a say of their own")
    expect(hers).to_have_count(0)
    here.friend("dave")
    his = page.locator(f'li[data-key="{bob.id}"]')
    his.get_by_label("Introduce them to").select_option(label="dave")
    here.press("Introduce", his)
    assert until(bob.offers)[0].name == "dave"

    here.press("Check how it can be reached")
    expect(page.get_by_text("reached only from this machine")).to_be_visible()
    here.press("Remove", his)
    page.keyboard.press("Escape")
    expect(his.locator('[aria-busy="true"]')).to_have_count(0)
    expect(friends).to_have_count(3)
    here.press("Remove", his)
    here.press("Remove", page.locator("dialog"))
    expect(friends).to_have_count(2)
    expect(here.toast).to_have_text("Removed bobby.")


def test_blocks_the_allow_list_clients_and_feeds(here, tmp_path):
    page = here.page
    here.open("Blocks")
    here.friend("bob").record(CHEAT, 0)
    expect(page.locator("#blocked li")).to_contain_text([f"{CHEAT}Rated bad by bob"])
    here.press(f"Allow {CHEAT}")
    expect(page.locator("#blocked li")).to_have_count(0)
    assert here.alice.json("allow") == [CHEAT]
    here.press(f"Remove {CHEAT}")
    expect(page.locator("#blocked li")).to_have_count(1)

    here.open("Setup")
    (tmp_path / "bad.cidr").write_text("198.51.100.0/24\n")
    page.get_by_text("Add a feed").click()
    page.get_by_label("Its URL").fill(str(tmp_path / "bad.cidr"))
    here.press("Add feed")
    expect(page.locator("#feeds")).to_contain_text("1 range")
    (tmp_path / "bad.cidr").unlink()
    here.press("Refresh bad")
    expect(page.locator("#feeds")).to_contain_text("keeps its last list")
    with mock_qbittorrent() as client:
        page.get_by_text("Add a client").click()
        page.get_by_label("Its web interface").fill(client.url)
        here.press("Add client")
        expect(page.locator("#clients")).to_contain_text(re.compile("Watching.*1 ban"))
        here.press("Remove qbittorrent")
        here.press("Remove", page.locator("dialog"))
        expect(page.locator("#clients")).to_have_count(0)
        assert client.bans == []
    here.ask("198.51.100.9")
    expect(page.locator(".verdict")).to_have_text("distrust198.51.100.9The feed bad lists it.")


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_hostile_text_stays_text_and_every_view_fits_a_phone(here, scheme, tmp_path):
    page = here.page
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme=scheme)
    evil, wide, other = here.friend(MARKUP), here.friend("W" * 64), here.stranger()
    subject = f"javascript:alert(1)//{MARKUP}{'W' * 150}"
    note = f"</q><script>alert(1)</script>\u202eevil\n{'Z' + chr(0x489) * 40}{'W' * 130}"
    for node in (evil, wide):
        node.record(subject, 0, note=note, categories=[MARKUP], topic="__proto__")
        node.record(CHEAT, 0, note=MARKUP)
    evil.join(other.invite(), name=f'"><b>{MARKUP}')
    evil.introduce(here.alice.json("status")["id"], other.id)
    (tmp_path / "list").write_text("198.51.100.0/24\n")
    here.alice("feed", "add", tmp_path / "list", "--name", MARKUP)

    def look(name):
        expect(page.locator("main")).to_contain_text(MARKUP)
        page.screenshot(path=tmp_path / f"{name}.png", full_page=True)
        assert page.locator("img, script").count() == 2  # The logo, and the page's own script.
        assert page.locator("main a:not([href^='#'])").count() == 0
        assert "\u202e" not in page.locator("main").inner_text()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, name
        assert page.evaluate(FAINT) == [], name

    here.ask(subject)
    expect(page.locator(".evidence .note").first).to_contain_text("</script>\\u202eevil\\u000a")
    here.press("It went badly")
    expect(here.toast).to_contain_text(MARKUP)
    look("answer")
    for view in VIEWS:
        here.open(view)
        if view == "Friends":
            page.locator("#friends summary").first.click()
            expect(page.locator(".advice")).to_contain_text(MARKUP)
            expect(page.locator(".list").first).to_contain_text(f'"><b>{MARKUP}')
        look(view)
    is_dark = page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(14, 19, 29)"
    assert is_dark == (scheme == "dark")


def test_the_keyboard_is_enough(here):
    page, keys = here.page, here.page.keyboard
    here.friend("bob").record("mallory", 0)

    def tab_to(name):
        for _ in range(40):
            keys.press("Tab")
            if page.evaluate("document.activeElement.innerText").startswith(name):
                return
        pytest.fail(f"Tab never reaches {name}")

    expect(page.get_by_text("Lately, from friends")).to_be_visible()
    keys.press("/")
    keys.type("mallory\n")
    expect(page.locator(".verdict strong")).to_have_text("distrust")
    for _ in range(3):
        keys.press("Tab")
    keys.type("a/b\n")  # Enter must not choose a side.
    tab_to("It went badly")
    keys.press("Enter")
    expect(here.toast).to_contain_text("bad.")
    assert [(one["score"], one["note"]) for one in here.alice.json("history")] == [(0, "a/b")]
    tab_to("Friends")
    keys.press("Enter")
    expect(page.locator("#friends")).to_be_visible()
    tab_to("bob")
    keys.press("Enter")
    tab_to("Remove")
    keys.press("Enter")
    expect(page.get_by_role("button", name="Cancel")).to_be_focused()
    keys.press("Tab")
    keys.press("Enter")
    expect(page.locator("#pulse")).to_have_text("No friends yet")
    expect(page.locator("main")).to_be_focused()


def test_a_link_works_once_and_other_sites_get_nothing(here, browser, tmp_path):
    page, base = here.page, here.link.partition("#")[0]
    expect(page.get_by_text("Start with one friend")).to_be_visible()
    assert page.url == base
    page.reload()
    expect(page.get_by_text("Start with one friend")).to_be_visible()
    with browser.new_page() as second:
        second.goto(here.link)
        expect(second.get_by_text("This page needs a new link")).to_be_visible()
        second.goto(here.alice("web", "--no-browser").strip())  # Only the fragment differs.
        expect(second.get_by_text("Start with one friend")).to_be_visible()

    token = page.evaluate("Object.values(localStorage)[0]")
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "index.html").write_text(f'<iframe src="{base}"></iframe>')
    with other_site(tmp_path / "site") as url, page.context.new_page() as other:
        other.goto(url)
        other.evaluate(
            """([url, token]) => Promise.allSettled(["cors", "no-cors"].map((mode) => fetch(url, {
                method: "POST", mode, headers: { Authorization: `Bearer ${token}` },
                body: '{"address": "203.0.113.7"}',
            })))""",
            [f"{base}v1/allow", token],
        )
        assert other.frames[1].locator("nav").count() == 0
    assert here.alice.json("allow") == []
    assert here.alice.stop(signal.SIGTERM).code == 0
    expect(page.locator("#problem")).to_contain_text("The node does not answer")


def test_a_friends_name_says_that_the_same_text_is_rated(here):
    page, bob = here.page, here.friend("bob")
    here.ask("bob")
    expect(page.locator(".remarks")).to_contain_text("This is about the node bob")
    expect(page.locator(".remarks")).not_to_contain_text("rated")
    bob.record("bob", 0)
    expect(page.locator(".remarks")).to_contain_text("The text bob has been rated too: distrust.")
    expect(page.locator(".verdict strong")).to_have_text("unknown")


def test_a_name_that_the_page_has_not_seen_yet_stands_for_the_friend(here):
    page = here.page
    expect(page.get_by_text("Start with one friend")).to_be_visible()
    page.clock.install()
    page.clock.pause_at(time.time() + 3600)  # It polls no more, as in a tab that was hidden.
    bob = here.friend("bob")
    page.get_by_label("Subject").fill("bob")
    with page.expect_request("**/page/ask") as sent:
        here.press("Ask")
    assert sent.value.post_data_json["subject"] == bob.id
    expect(page.locator(".remarks")).to_contain_text("This is about the node bob")

    here.alice("peer", "set", "bob", "--name", "robert")
    page.reload()  # The old name is still not put to the friends.
    expect(page.locator(".remarks")).to_contain_text("This is about the node robert")


def test_a_name_on_show_stands_for_the_friend_also_after_a_rename(here):
    page, bob = here.page, here.friend("bob")
    expect(page.locator("#pulse")).to_have_text("1 of 1 friend online")
    page.route(re.compile("/page/overview"), lambda route: route.abort())
    here.alice("peer", "set", "bob", "--name", "robert")
    page.get_by_label("Subject").fill("bob")
    with page.expect_request("**/page/ask") as sent:
        here.press("Ask")
    assert sent.value.post_data_json["subject"] == bob.id
    here.press("I mean the text")
    expect(page.locator(".headline")).not_to_contain_text(bob.id[:8])
    here.press("Ask")
    expect(page.locator(".headline")).to_contain_text(bob.id[:8])
    page.go_back()
    expect(page.locator(".headline")).not_to_contain_text(bob.id[:8])


def test_every_search_takes_the_spellings_that_a_question_does(here):
    page, address = here.page, "2A00:1450:0:1::7"
    for subject in (address, CHEAT):
        here.alice("rate", subject, "bad")
    here.open("Ratings")
    here.press("From you")
    for view in ("Ratings", "Blocks"):
        here.open(view)
        expect(page.locator(".list .subject")).to_have_count(2)
        page.get_by_role("searchbox").fill(address)
        expect(page.locator(".list .subject")).to_have_text(["2a00:1450:0:1::/64"])


def test_no_link_and_no_second_try_gives_away_a_private_rating(here):
    page, bob = here.page, here.friend("bob")
    bob.record(CHEAT, 0)
    until(lambda: here.alice.json("heard"))
    here.ask(CHEAT, "Rate")
    secret = page.get_by_label("Keep it to myself")
    secret.check()
    here.press("It went well")
    here.press("Undo")
    expect(here.toast).to_contain_text("Took back")
    expect(here.form("rate")).to_have_attribute("aria-busy", "false")
    expect(secret).to_be_checked()
    here.press("It went badly")
    expect(here.toast).to_contain_text("bad.")
    for view in ("Blocks", "Ratings"):
        here.open(view)
        page.reload()
        here.press(CHEAT)
        expect(page.locator(".verdict")).to_contain_text("nobody was asked")
        expect(secret).to_be_checked()
    here.press("Undo my last rating")
    expect(page.locator(".verdict")).not_to_contain_text("You")
    page.reload()
    expect(page.locator(".verdict")).to_contain_text("nobody was asked")
    assert not here.alice.json("status")["counters"].get("queries.sent")
    here.press("Ask")
    until(lambda: here.alice.json("status")["counters"].get("queries.sent"))


def test_the_focus_stays_on_a_row_that_moves_up_and_on_a_toast(here):
    page, bob = here.page, here.friend("bob")
    page.clock.install()
    here.open("Blocks")
    bob.record(CHEAT, 0, time=time.time() - 3600)
    bob.record("203.0.113.8", 0)
    expect(page.locator("#blocked .subject")).to_have_text(["203.0.113.8", CHEAT])
    allow = page.get_by_role("button", name=f"Allow {CHEAT}")
    allow.focus()
    bob.record(CHEAT, 0)
    expect(page.locator("#blocked .subject")).to_have_text([CHEAT, "203.0.113.8"])
    expect(allow).to_be_focused()
    page.keyboard.press("Enter")
    expect(allow).to_have_count(0)
    here.toast.get_by_role("button").focus()
    page.clock.fast_forward(30_000)
    expect(here.toast.get_by_role("button")).to_be_focused()
    page.keyboard.press("Enter")
    expect(allow).to_be_visible()


def test_a_half_typed_note_outlives_a_second_question_and_another_view(here):
    page = here.page
    here.ask("mallory", "Rate")
    note = page.get_by_label("Say why")
    note.fill("Half-typed")
    here.press("Ask")
    expect(page.locator(".verdict")).not_to_contain_text("nobody was asked")
    expect(note).to_have_value("Half-typed")
    here.ask("trent")
    expect(note).to_have_value("")
    here.open("Friends")
    here.ask("mallory")
    expect(note).to_have_value("Half-typed")
    here.press("It went badly")
    expect(page.locator(".evidence .note")).to_have_text("Half-typed")
    here.ask("mallory")
    expect(note).to_have_value("")


def test_a_question_and_its_note_outlive_a_restart(here):
    page, port = here.page, urlsplit(here.link).port
    here.ask("mallory")
    page.get_by_label("Say why").fill("Half-typed")
    here.alice.stop(signal.SIGTERM)
    here.press("Ask")
    expect(page.locator("#answer")).to_contain_text("The node does not answer")
    here.alice.start("--http", str(port))
    expect(page.get_by_text("This page needs a new link")).to_be_visible()
    with page.context.new_page() as second:
        second.goto(here.alice("web", "--no-browser").strip())
        expect(second.get_by_text("Start with one friend")).to_be_visible()
    expect(page.locator(".verdict strong")).to_have_text("unknown")
    expect(page.get_by_label("Say why")).to_have_value("Half-typed")


def test_allowing_says_what_changed_and_undoes_no_more(here):
    page = here.page
    here.open("Blocks")
    page.get_by_label("An address or a network").fill(f"{CHEAT}/24")
    here.press("Allow")
    expect(here.toast).to_contain_text("203.0.113.0/24 is never blocked now.")
    expect(here.form("allow")).to_have_attribute("aria-busy", "false")
    page.get_by_label("An address or a network").fill("203.0.113.0/24")
    here.press("Allow")
    expect(here.toast).to_have_text("203.0.113.0/24 is on the allow-list already.")


def test_a_long_pasted_note_is_refused_and_not_cut(here):
    here.ask("mallory", "Rate")
    here.page.get_by_label("Say why").focus()
    here.page.keyboard.insert_text("x" * 300)
    here.press("It went badly")
    expect(here.form("rate").get_by_role("alert")).to_contain_text("300 bytes long")
    assert here.alice.json("history") == []


def test_joining_tells_an_address_from_a_code_and_takes_a_quoted_command(here):
    bob, code = here.stranger(), here.form("join").get_by_label("Their code")
    code.fill(bob.address)
    here.press("Join")
    expect(here.form("join").get_by_role("alert")).to_contain_text("an address, not an invitation")
    expect(here.form("join")).to_have_attribute("aria-busy", "false")
    code.fill(f"`p2pnode join {bob.invite()}`")
    here.press("Join")
    expect(here.toast).to_contain_text("are now friends")


def test_an_emptied_name_is_not_called_saved(here):
    here.friend("bob")
    here.open("Friends")
    here.page.locator("#friends summary").click()
    here.form("set").get_by_label("Name").fill(" ")
    here.press("Save")
    expect(here.form("set").get_by_role("alert")).to_contain_text("changed, but not removed")


def test_a_friend_called_you_does_not_pass_for_the_reader(here):
    here.friend("You").record("mallory", 1)
    here.alice("rate", "mallory", "bad")
    here.ask("mallory")
    expect(here.page.locator(".evidence tbody th")).to_have_text(["You", "Your friend You"])


def test_a_rating_goes_to_the_node_as_it_was_typed(here):
    """Released peers match byte for byte, so the node signs that spelling for them too."""
    here.ask("Bad@Example.com", "Rate")
    with here.page.expect_request("**/v1/record") as sent:
        here.press("It went badly")
    assert sent.value.post_data_json["subject"] == "Bad@Example.com"


def test_the_tab_that_is_on_show_can_be_chosen_again(here):
    page = here.page
    here.ask("mallory")
    expect(page.locator(".verdict")).to_be_visible()
    here.open("Ask")
    expect(page.get_by_text("Start with one friend")).to_be_visible()
    page.go_back()
    expect(page.locator(".verdict")).to_contain_text("mallory")


def test_a_friends_record_stays_open_when_its_tab_is_chosen_again(here):
    page = here.page
    here.friend("bob")
    here.open("Friends")
    page.locator("#friends summary").click()
    expect(page.get_by_text("No record yet")).to_be_visible()
    here.open("Friends")
    here.friend("carol")
    expect(page.locator("#friends > li")).to_have_count(2)
    expect(page.get_by_text("No record yet")).to_be_visible()


def test_show_more_leads_the_keyboard_to_the_first_new_row(here):
    page, now = here.page, time.time()
    ratings = [{"subject": f"s{age}", "score": 1, "time": now - age} for age in range(60)]
    here.friend("bob").import_ratings(ratings)
    until(lambda: len(here.alice.json("heard", "--limit", 99)) == 60)
    here.open("Ratings")
    page.get_by_role("button", name="Show more").press("Enter")
    expect(page.get_by_role("button", name="s50", exact=True)).to_be_focused()


def test_a_message_that_starts_with_a_url_keeps_its_case(here, tmp_path):
    (tmp_path / "site").mkdir()
    here.open("Setup")
    here.page.get_by_text("Add a feed").click()
    with other_site(tmp_path / "site") as url:
        here.page.get_by_label("Its URL").fill(url)
        here.press("Add feed")
        expect(here.form("feed").get_by_role("alert")).to_contain_text(f"{url}: this is a web page")
