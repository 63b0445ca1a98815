// How one node's credibility of each peer has moved over time.

import { recordChart } from "./shared/chart.js";
import { byId, html, render } from "./shared/dom.js";
import { counted } from "./shared/words.js";

const LINES = 8;
// A change is its time and then these.
const MEASURES = ["share of right advice", "recent credibility"];

export function showCredibility(asker, { time, peers }) {
  const busiest = [...peers].sort((a, b) => b.changes.length - a.changes.length).slice(0, LINES);
  const drawn = peers.filter((peer) => busiest.includes(peer));
  const key = drawn.map(({ name, changes }, index) => {
    const figures = changes.at(-1).slice(1).map((figure) => figure.toFixed(2));
    return html("li", {},
      html("i", { class: `series-${index}` }),
      html("span", { class: "who" }, name),
      html("span", { class: "figure", title: MEASURES.join(" / ") }, figures.join(" / ")));
  });
  const chart = (title, index) => {
    const lines = drawn.map(({ changes }) => changes.map((change) => [change[0], change[index + 1]]));
    return recordChart({ title, lines, now: time, height: 96 });
  };
  const others = peers.length - drawn.length;
  render(byId("credibility-title"), `Whom ${asker} believes`);
  render(byId("credibility"),
    MEASURES.map(chart),
    html("ul", {}, key, others > 0 && html("li", { class: "quiet" }, counted(others, "other"))));
}
