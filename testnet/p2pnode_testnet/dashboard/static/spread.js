// A question's messages, played on the graph hop by hop: queries out, then evaluations back.

import { sideOf } from "./answer.js";
import { svg } from "./dom.js";
import { pairKey } from "./graph.js";

const HOP_MILLISECONDS = 420;
const MARKS = ["reached", "good", "bad", "old", "carried"];

let playing = 0;

export function clearSpread(graph) {
  playing += 1;
  graph.layers.messages.replaceChildren();
  graph.element.classList.remove("asked", "played");
  for (const { element } of [...graph.nodes.values(), ...graph.links.values()]) {
    element.classList.remove(...MARKS);
  }
}

export async function playSpread(graph, asker, { answer, names, traffic }) {
  clearSpread(graph);
  const play = playing;
  const mark = (thing, kind) => thing?.element.classList.add(kind);
  const sides = new Map(answer.witnesses.map((one) => [names[one.id], sideOf(one, answer)]));
  const waves = wavesOf(asker, traffic);
  graph.element.classList.add("asked");
  for (const { queries } of waves) {
    await fly(graph, queries, "query");
    if (play !== playing) return;
    for (const [from, to] of queries) {
      mark(graph.links.get(pairKey(from, to)), "reached");
      mark(graph.nodes.get(to), sides.get(to) ?? "reached");
    }
  }
  for (const { answers } of waves.reverse()) {
    await fly(graph, answers, "evaluation");
    if (play !== playing) return;
  }
  for (const witness of answer.witnesses) {
    const path = [asker, ...witness.path.map((id) => names[id])];
    path.slice(1).forEach((name, hop) => mark(graph.links.get(pairKey(path[hop], name)), "carried"));
  }
  graph.element.classList.add("played");
}

// A node can be asked along several paths; its messages are drawn once, at the nearest.
function wavesOf(asker, traffic) {
  const waves = [];
  const reached = new Set([asker]);
  const once = (wanted) => [
    ...new Map(traffic.filter(wanted).map(([, a, b]) => [JSON.stringify([a, b]), [a, b]])).values(),
  ];
  for (let front = new Set(reached); front.size; ) {
    const queries = once(([kind, from]) => kind === "query" && front.has(from));
    const answers = once(([kind, , to, witnesses]) => kind === "answer" && witnesses && front.has(to));
    waves.push({ queries, answers });
    front = new Set(queries.map(([, to]) => to).filter((name) => !reached.has(name)));
    front.forEach((name) => reached.add(name));
  }
  return waves;
}

async function fly(graph, messages, kind) {
  if (matchMedia("(prefers-reduced-motion: reduce)").matches) return;
  const flights = messages.map(async (ends) => {
    const nodes = ends.map((name) => graph.nodes.get(name));
    if (nodes.includes(undefined)) return;
    const dot = svg("circle", { class: kind, r: Math.max(3, graph.radius * 0.45) });
    graph.layers.messages.append(dot);
    const frames = nodes.map(({ x, y }) => ({ transform: `translate(${x}px, ${y}px)` }));
    await dot.animate(frames, { duration: HOP_MILLISECONDS, easing: "ease-in-out" }).finished;
    dot.remove();
  });
  await Promise.all(flights);
}
