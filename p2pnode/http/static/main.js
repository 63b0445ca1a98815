// The frame around the views: getting in, moving between them, and saying when the node is gone.

import { redeemLink } from "./api.js";
import { ask } from "./ask.js";
import { blocks } from "./blocks.js";
import { forgetProblems, heading, message } from "./controls.js";
import { friends } from "./friends.js";
import { noticeGuest } from "./inviting.js";
import { go, keepRefreshing, node, page, refresh } from "./live.js";
import { ratings } from "./ratings.js";
import { setup } from "./setup.js";
import { byId, html, render, svg } from "./shared/dom.js";
import { counted } from "./shared/words.js";

const VIEWS = new Map(Object.entries({ ask, ratings, friends, blocks, setup }));
const GONE = "the node does not answer. Start it with `p2pnode run`, and then run `p2pnode web`";

function tab([name, view]) {
  const waiting = view === friends && node.offers.filter((offer) => !offer.accepted).length;
  // A plain link to the view on show would keep its question, and put it to the friends again.
  const onclick = view === page.view && ((event) => (event.preventDefault(), go(name)));
  return html("a", { href: `#${name}`, "aria-current": view === page.view && "page", onclick },
    svg("svg", { viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: view.icon })),
    view.title,
    waiting > 0 && html("b", { role: "img", "aria-label": counted(waiting, "offer") }, waiting));
}

function pulse() {
  const { peers, connected } = node.status;
  const [tone, words] = page.failure?.status === 0 ? ["bad", "Not running"]
    : [connected ? "good" : "old", peers ? `${connected} of ${counted(peers, "friend")} online` : "No friends yet"];
  return [html("i", { class: `dot ${tone}` }), words];
}

const lockedOut = () => html("div", { class: "card", "data-key": "locked" },
  heading("This page needs a new link", "A link works once, and a visit lasts until the node stops."),
  html("p", {}, message("run `p2pnode web` on the node's machine to get one")));

page.draw = () => {
  const { view, failure } = page;
  const isLocked = failure?.status === 401;
  const focused = document.activeElement;
  const problem = !isLocked && failure && (failure.status === 0 ? GONE : failure.message);
  noticeGuest();
  render(byId("views"), !isLocked && [...VIEWS].map(tab));
  render(byId("pulse"), !isLocked && node.status && pulse());
  render(byId("problem"), problem && html("p", { class: "notice bad" }, message(problem)));
  render(byId("view"), isLocked ? lockedOut()
    : node.status && html("div", { class: "stack", "data-key": view.title }, view.draw(view.data)));
  // If what had the focus is gone, the keyboard carries on from the top of the view.
  if (!focused.isConnected) byId("view").focus({ preventScroll: true });
};

async function enter() {
  await redeemLink();
  const before = page.view;
  page.view = VIEWS.get(location.hash.slice(1)) ?? ask;
  document.title = `${page.view.title} · p2pnode`;
  forgetProblems();
  page.view.enter?.(history.state);
  page.draw();
  scrollTo(0, 0);
  if (before && before !== page.view) byId("view").focus({ preventScroll: true });
  await refresh();
}

addEventListener("popstate", enter);
addEventListener("keydown", (event) => {
  const box = document.querySelector("input[type=search]");
  if (event.key !== "/" || !box || event.target.matches("input, select")) return;
  event.preventDefault();
  box.select();
});

await enter();
await keepRefreshing();
