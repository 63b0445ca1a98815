import contextlib
import os
import shutil
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import networkx
import pytest
from anyio.from_thread import start_blocking_portal
from playwright.sync_api import expect, sync_playwright

from p2pnode.models import model_names
from p2pnode_testnet import open_testnet, serve_dashboard
from p2pnode_testnet.graphs import make_graph

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"
OFFLINE = """--disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync"""

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("the browser tests need chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE.split())


class Visit:
    """A testnet in a thread of its own, and a browser page on its dashboard."""

    def __init__(self, stack, browser, graph, **options):
        portal = stack.enter_context(start_blocking_portal("trio"))
        self.call = portal.call
        self.net = stack.enter_context(portal.wrap_async_context_manager(open_testnet(graph)))
        self.url = stack.enter_context(portal.wrap_async_context_manager(serve_dashboard(self.net)))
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
    expect(here.node("carol")).to_contain_class("bad")
    expect(page.locator("#reasons")).to_contain_text("1 witness speaks against it")
    expect(page.locator("#evidence b")).to_have_text(["carol"])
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


def test_names_subjects_and_errors_are_text(visit):
    here = visit(networkx.Graph([(MARKUP, f"{MARKUP}2")]), reduced_motion="reduce")
    here.call(partial(here.net[f"{MARKUP}2"].record, f"{MARKUP}3", 0.9, categories=[MARKUP]))
    expect(here.node(MARKUP)).to_be_visible()
    here.page.fill("#subject", f"{MARKUP}3")
    here.page.locator("#ask").click()
    expect(here.page.locator("#verdict")).to_contain_text(f"{MARKUP} on {MARKUP}3")
    expect(here.page.locator("#evidence b")).to_have_text([f"{MARKUP}2"])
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
    site = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    with site:
        threading.Thread(target=site.serve_forever, kwargs={"poll_interval": 0.01}).start()
        try:
            here.page.goto(f"http://127.0.0.1:{site.server_port}/")
        finally:
            site.shutdown()
    outcomes = here.page.evaluate(
        """([url, key]) => Promise.allSettled(["cors", "no-cors"].map((mode) => fetch(url, {
            method: "POST", mode, headers: { Authorization: `Bearer ${key}` },
            body: '{"name": "a"}',
        }))).then((all) => all.map(({ status }) => status))""",
        [f"{base}api/stop", key],
    )
    assert outcomes == ["rejected", "fulfilled"]  # The second arrives, without its header.
    assert here.net.is_running("a")
    assert here.page.frames[1].locator("#graph").count() == 0
