// The questions that nodes put to each other by themselves: busy links swell, and dots run on them.

import { pairKey } from "./graph.js";
import { svg } from "./shared/dom.js";

const MOST_DOTS = 120; // For each second.
const FLIGHT_MILLISECONDS = 650;

let shown = null;

// `flows` has a [from, to, count] for each way that queries took in the last second.
export function showTraffic(graph, { number, flows }) {
  const loads = new Map();
  for (const [from, to, count] of flows) {
    loads.set(pairKey(from, to), (loads.get(pairKey(from, to)) ?? 0) + count);
  }
  const most = Math.max(4, ...loads.values());
  for (const [key, { element }] of graph.links) {
    element.classList.toggle("busy", loads.has(key));
    element.style.setProperty("--load", (loads.get(key) ?? 0) / most);
  }
  if (number === shown || matchMedia("(prefers-reduced-motion: reduce)").matches) return;
  shown = number;
  const total = flows.reduce((sum, [, , count]) => sum + count, 0);
  for (const [from, to, count] of flows) {
    // Rounded by chance, so that a quiet link in a busy network gets a dot now and then.
    const dots = Math.floor(count * Math.min(1, MOST_DOTS / total) + Math.random());
    for (let dot = 0; dot < dots; dot += 1) fly(graph, from, to);
  }
}

function fly(graph, ...ends) {
  const nodes = ends.map((name) => graph.nodes.get(name));
  if (nodes.includes(undefined)) return;
  const dot = svg("circle", { class: "chatter", r: 2.8 });
  const frames = nodes.map(({ x, y }) => ({ transform: `translate(${x}px, ${y}px)`, opacity: 1 }));
  graph.layers.traffic.append(dot);
  const flight = dot.animate(frames, { duration: FLIGHT_MILLISECONDS, delay: 1000 * Math.random() });
  flight.onfinish = () => dot.remove();
}
