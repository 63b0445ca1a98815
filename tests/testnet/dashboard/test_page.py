import contextlib
from functools import partial

import networkx
import pytest
from anyio.from_thread import start_blocking_portal
from playwright.sync_api import expect

from p2pnode.models import model_names
from p2pnode_testnet import open_testnet, serve_dashboard
from p2pnode_testnet.graphs import make_graph
from tests.browsing import MARKUP, open_browser, other_site

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    with open_browser() as opened:
        yield opened


class Visit:
    """A testnet in a thread of its own, and a browser page on its dashboard."""

    def __init__(self, stack, browser, graph, malicious=(), **options):
        portal = stack.enter_context(start_blocking_portal("trio"))
        self.call = portal.call
        self.net = stack.enter_context(portal.wrap_async_context_manager(open_testnet(graph)))
        dashboard = serve_dashboard(self.net, malicious=malicious)
        self.url = stack.enter_context(portal.wrap_async_context_manager(dashboard))
        self.page = stack.enter_context(browser.new_page(**options))
        self.page.set_default_timeout(60_000)
        self.errors, self.requests = [], []
        self.page.on("pageerror", lambda error: self.errors.append(error))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(self.url)

    def node(self, name):
        return self.page.locator(f'.node[data-name="{name}"]')

    def click(self, name):
        self.node(name).locator(".shape").click()

    def choose_tool(self, name):
        self.page.locator("#tools").get_by_text(name).click()


@pytest.fixture
def visit(browser):
    with contextlib.ExitStack() as stack:
        yield partial(Visit, stack, browser)


def test_ask_record_stop_cut_and_heal(visit):
    here = visit(networkx.path_graph(["alice", "bob", "carol", "mallory"]))
    net, page = here.net, here.page
    here.call(net["carol"].record, net["mallory"].id, 0.1)
    here.click("alice")
    page.evaluate("""() => {
        window.flown = [];
        const note = (changes) => changes.forEach((change) =>
            change.addedNodes.forEach((dot) => flown.push(dot.getAttribute("class"))));
        new MutationObserver(note).observe(graph.children[1], { childList: true });
    }""")
    here.click("mallory")
    expect(page.locator("#verdict strong")).to_have_text("distrust")
    expect(page.locator("#graph.played .carried")).to_have_count(2)
    assert page.evaluate("flown") == ["query", "query", "evaluation", "evaluation"]
    expect(here.node("carol").locator(".bubble")).to_have_text("warns")
    expect(page.locator(".sentence")).to_have_text("carol (through bob) rated it bad.")
    expect(page.locator("#evidence thead th")).to_have_text(["Who", "Newest ratings", "Weight"])
    expect(page.locator("#reasons")).to_contain_text("1 witness speaks against it")
    expect(page.locator("#evidence .who")).to_have_text(["carol"])
    assert set(page.locator("#opinions .who").all_text_contents()) == set(model_names())

    page.get_by_text("It went badly").click()
    expect(page.locator("#credibility li")).to_contain_text(["bob0.67"])
    assert "V" in page.locator(".series").first.get_attribute("d")

    here.choose_tool("Stop / start")
    here.click("carol")
    expect(page.locator("#summary")).to_contain_text("3 of 4 nodes")
    assert not net.is_running("carol")
    page.locator("#ask").click()
    expect(page.locator("#verdict")).to_contain_text("incomplete")
    here.click("carol")
    expect(page.locator(".link.down")).to_have_count(0)

    here.choose_tool("Cut")
    boxes = [here.node(name).locator(".shape").bounding_box() for name in ("bob", "carol")]
    middle = sum(box["x"] + box["width"] / 2 for box in boxes) / 2
    page.mouse.move(middle, 200)
    page.mouse.down()
    page.mouse.move(middle, 600)
    page.mouse.up()
    expect(page.locator(".link.down")).to_have_count(1)
    assert [peer.name for peer in here.call(net["bob"].peers) if not peer.connected] == ["carol"]
    page.get_by_text("Heal").click()
    expect(page.locator(".link.down")).to_have_count(0)
    assert here.errors == []
    assert {url.split("/")[2] for url in here.requests} == {here.url.split("/")[2]}


def test_only_the_malicious_are_red_whatever_anybody_says(visit):
    graph = networkx.star_graph(["alice", "honest", "accomplice", "cheat"])
    here = visit(graph, malicious=["accomplice", "cheat"], reduced_motion="reduce")
    for name, score in (("honest", 0.0), ("accomplice", 1.0)):
        here.call(here.net[name].record, here.net["cheat"].id, score)
    here.click("alice")
    here.click("cheat")
    expect(here.node("honest").locator(".bubble")).to_have_text("warns")
    expect(here.node("accomplice").locator(".bubble")).to_have_text("praises")
    red, blue = "rgb(189, 38, 56)", "rgb(147, 176, 247)"
    for name, colour in (("honest", blue), ("accomplice", red), ("cheat", red)):
        expect(here.node(name).locator(".shape")).to_have_css("fill", colour)


def test_traffic_shows_on_the_links_that_carry_it(visit):
    here = visit(networkx.Graph(["ab", "cd"]))
    here.call(here.net["b"].record, "x", 1.0)
    here.call(here.net.settle)
    for _ in range(300):
        here.call(here.net["a"].assess, "x")
        here.page.wait_for_timeout(100)
        if here.page.locator(".chatter").count():
            break
    assert here.page.locator(".chatter").count()
    assert here.page.locator("line.busy").count() == 1
    here.page.get_by_label("Traffic").uncheck()
    expect(here.page.locator("line.busy")).to_have_count(0)
    assert here.errors == []


def test_the_controls_stay_on_a_small_screen_and_no_prior_is_shown(visit):
    here = visit(networkx.star_graph(12), viewport={"width": 1366, "height": 768})
    page = here.page
    for name in range(1, 13):
        here.call(here.net[name].record, "x", name % 2)
    here.click("0")
    page.fill("#subject", "x")
    page.locator("#ask").click()
    expect(page.locator("#evidence tbody tr")).to_have_count(12)
    for title in ("How it was weighed", "Other models"):
        page.get_by_text(title).click()
    for control in ("ask", "good", "bad", "switch", "isolate"):
        expect(page.locator(f"#{control}")).to_be_in_viewport(ratio=1)
    page.fill("#subject", "nobody")
    page.locator("#ask").click()
    expect(page.locator("#verdict strong")).to_have_text("unknown")
    assert "0." not in page.locator("#verdict").inner_text()


def test_names_subjects_and_errors_are_text(visit):
    here = visit(networkx.Graph([(MARKUP, f"{MARKUP}2")]), reduced_motion="reduce")
    here.call(
        partial(here.net[f"{MARKUP}2"].record, f"{MARKUP}3", 0.9, categories=[MARKUP], note=MARKUP)
    )
    expect(here.node(MARKUP)).to_be_visible()
    here.page.fill("#subject", f"{MARKUP}3")
    here.page.locator("#ask").click()
    expect(here.page.locator("#verdict")).to_contain_text(f"{MARKUP} on {MARKUP}3")
    expect(here.page.locator("#evidence .who")).to_have_text([f"{MARKUP}2"])
    here.page.fill("#subject", MARKUP * 20)
    here.page.locator("#ask").click()
    expect(here.page.locator("#problem")).to_contain_text(MARKUP)
    assert here.page.locator("img").count() == 1  # The logo.


def test_each_of_200_nodes_is_in_view_and_clear_of_the_others(visit):
    size = {"width": 1440, "height": 900}
    here = visit(make_graph("scale-free", 200, 4, 1), reduced_motion="reduce", viewport=size)
    expect(here.page.locator(".node")).to_have_count(200)
    hidden = here.page.evaluate("""() => [...graph.querySelectorAll(".shape")].filter((one) => {
        const { x, y, width, height } = one.getBoundingClientRect();
        return !one.contains(document.elementFromPoint(x + width / 2, y + height / 2));
    }).length""")
    assert hidden == 0
    here.click("n0")
    with here.net.watch() as traffic:
        here.click("n150")
        expect(here.page.locator("#graph.played")).to_be_visible()
    asked = {here.net.name_of(sent.receiver) for sent in traffic if sent.kind == "query"}
    assert set(here.page.locator(".node.reached title").all_text_contents()) == asked
    assert len(asked) > 8
    expect(here.node("n77").locator("text")).to_be_hidden()
    here.page.mouse.wheel(0, -600)
    expect(here.page.locator("#graph.crowded")).to_have_count(0)


def test_another_sites_page_cannot_drive_it_even_with_the_key(visit, tmp_path):
    here = visit(networkx.path_graph("ab"))
    base, key = here.url.split("#")
    (tmp_path / "index.html").write_text(f'<iframe src="{here.url}"></iframe>')
    with other_site(tmp_path) as url:
        here.page.goto(url)
    outcomes = here.page.evaluate(
        """([url, key]) => Promise.allSettled(["cors", "no-cors"].map((mode) => fetch(url, {
            method: "POST", mode, headers: { Authorization: `Bearer ${key}` },
            body: '{"name": "a"}',
        }))).then((all) => all.map(({ status }) => status))""",
        [f"{base}api/stop", key],
    )
    assert outcomes == ["rejected", "rejected"]  # The second arrives, without its header.
    assert here.net.is_running("a")
    assert here.page.frames[1].locator("#graph").count() == 0


def test_the_keyboard_keeps_its_place(visit):
    page = visit(networkx.path_graph("abc")).page
    expect(page.locator(".node")).to_have_count(3)
    page.fill("#subject", "c")
    page.locator("#ask").press("Enter")
    expect(page.locator("#verdict")).to_contain_text("a on c")
    expect(page.locator("#ask")).to_be_focused()
    page.locator("#isolate").press("Enter")
    expect(page.locator("#heal")).to_be_visible()
    page.locator("#heal").press("Enter")
    expect(page.locator("#heal")).to_be_hidden()
    expect(page.locator("#isolate")).to_be_focused()


def test_the_ring_and_the_buttons_belong_to_the_answer_on_show(visit):
    here = visit(networkx.path_graph("abc"), reduced_motion="reduce")
    page = here.page
    here.click("a")
    here.click("c")
    expect(page.locator("#verdict")).to_contain_text("a on c")
    here.node("c").locator(".shape").hover()
    expect(here.node("c").locator(".halo")).to_have_css("opacity", "1")
    page.fill("#subject", "b")
    page.locator("#switch").click()
    expect(page.locator("#switch")).to_have_text("Start a")
    expect(page.locator(".node.subject title")).to_have_text("c")
    page.locator("#ask").click()
    expect(page.locator("#problem")).to_have_text("'a' is stopped: start it, or let another ask")
    expect(page.locator("#result")).to_be_hidden()
    expect(page.locator("#dealing")).to_be_hidden()


def test_on_a_phone_nothing_covers_a_node_and_names_can_be_read(visit):
    phone = {"width": 360, "height": 740}
    here = visit(networkx.star_graph([f"n{i}" for i in range(10, 20)]), viewport=phone)
    page = here.page
    here.choose_tool("Cut")
    page.locator("#isolate").click()
    expect(page.locator("#heal")).to_be_visible()
    page.wait_for_function("""() => [...document.querySelectorAll(".node")].every((node) => {
        const box = (selector) => document.querySelector(selector).getBoundingClientRect();
        const { top, bottom } = node.getBoundingClientRect();
        return top >= box(".toolbar").bottom && bottom <= box(".legend").top;
    })""")
    expect(page.locator("#credibility .who")).to_have_count(8)
    is_cut = "(all) => all.some((one) => one.scrollWidth > one.clientWidth)"
    assert not page.locator("#credibility .who").evaluate_all(is_cut)


def test_without_its_key_the_page_says_so_and_has_no_blank_buttons(visit):
    here = visit(networkx.path_graph("ab"))
    here.page.goto(here.url.partition("#")[0])
    expect(here.page.locator("#problem")).to_contain_text("wrong key")
    expect(here.page.locator("footer button:visible")).to_have_count(0)
