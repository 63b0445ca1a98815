// How one node's credibility of each peer has moved over time.

import { ago, byId, counted, html, svg } from "./dom.js";

const PLOT = { left: 24, right: 192, top: 20, bottom: 96 };
const LINES = 8;
// A change is its time and then these.
const MEASURES = ["share of right advice", "recent credibility"];

export function showCredibility(asker, { time, peers }) {
  const busiest = [...peers].sort((a, b) => b.changes.length - a.changes.length).slice(0, LINES);
  const drawn = peers.filter((peer) => busiest.includes(peer));
  const key = drawn.map(({ name, changes }, index) => {
    const figures = changes.at(-1).slice(1).map((figure) => figure.toFixed(2));
    return html(
      "li", {},
      html("i", { class: `series-${index}` }),
      html("span", { class: "who" }, name),
      html("span", { class: "figure", title: MEASURES.join(" / ") }, figures.join(" / ")),
    );
  });
  const others = peers.length - drawn.length;
  byId("credibility-title").textContent = `Whom ${asker} believes`;
  byId("credibility").replaceChildren(
    ...MEASURES.map((title, index) => chart(title, index + 1, drawn, time)),
    html("ul", {}, key, others > 0 && html("li", { class: "quiet" }, counted(others, "other"))),
  );
}

function chart(title, column, peers, now) {
  const start = Math.min(now - 10, ...peers.map(({ changes }) => changes[0][0]));
  // A little room is left on the right, so that a change of this very moment shows.
  const x = (time) => PLOT.left + (0.92 * (PLOT.right - PLOT.left) * (time - start)) / (now - start);
  const y = (value) => PLOT.bottom - value * (PLOT.bottom - PLOT.top);
  const grid = [0, 0.5, 1].flatMap((value) => [
    svg("path", { class: "grid", d: `M${PLOT.left} ${y(value)}H${PLOT.right}` }),
    svg("text", { x: PLOT.left - 5, y: y(value) + 3, "text-anchor": "end" }, String(value)),
  ]);
  const lines = peers.map(({ changes: [first, ...later] }, index) => {
    const steps = later.map((change) => `H${x(change[0])}V${y(change[column])}`).join("");
    const d = `M${x(first[0])} ${y(first[column])}${steps}H${PLOT.right}`;
    return svg("path", { class: `series series-${index}`, d });
  });
  return svg(
    "svg", { viewBox: "0 0 194 112", role: "img", "aria-label": `${title} over time` },
    grid, lines,
    svg("text", { x: PLOT.left, y: 11 }, title),
    svg("text", { x: PLOT.left, y: 109 }, ago(now - start)),
    svg("text", { x: PLOT.right, y: 109, "text-anchor": "end" }, "now"),
  );
}
