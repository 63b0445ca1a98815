// What the page knows of the node, kept up to date. A view says what to load, and how to draw it.

import { get } from "./api.js";

const PAUSE_MILLISECONDS = 1500;
const PAUSE_PER_WORK = 10; // A node that holds a great deal is asked less often.

export const node = { time: 0, status: null, peers: [], offers: [] };
export const page = { view: null, failure: null, draw() {} };

let begun = 0;
let shown = 0;
let due = 0;

// A view's `load` returns what is to go into its `data`.
export async function refresh() {
  const [number, view, start] = [(begun += 1), page.view, performance.now()];
  due = Infinity; // No poll is begun on top of it.
  const loading = [get("page/overview"), view.load?.()];
  const [overview, loaded] = await Promise.allSettled(loading);
  const end = performance.now();
  if (number === begun) due = end + Math.max(PAUSE_MILLISECONDS, PAUSE_PER_WORK * (end - start));
  if (number < shown) return; // A later one has overtaken it.
  shown = number;
  Object.assign(node, overview.value);
  view.data = loaded.value ?? view.data;
  page.failure = overview.reason ?? loaded.reason ?? null;
  page.draw();
}

export async function keepRefreshing() {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, 250));
    if (!document.hidden && performance.now() >= due) await refresh();
  }
}

export const nameOf = (id) => node.peers.find((peer) => peer.id === id)?.name ?? id.slice(0, 8);

export function labelOf(subject) {
  const friend = node.peers.find((peer) => peer.id === subject && peer.name);
  return friend ? `${friend.name} (${subject.slice(0, 8)})` : subject.replace(/^ip:/, "");
}

// A subject travels in the history's state, and not in the URL: no link can make the node ask.
export function go(view, state = null) {
  // A view may have added to its state since, so only what is given is compared.
  const isKept = ([key, value]) => value === undefined || value === history.state?.[key];
  const isSame = location.hash === `#${view}` && (state ? Object.entries(state).every(isKept) : !history.state);
  history[isSame ? "replaceState" : "pushState"](state, "", `#${view}`);
  dispatchEvent(new PopStateEvent("popstate"));
}
