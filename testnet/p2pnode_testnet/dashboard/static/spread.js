// A question's messages, played on the graph hop by hop: queries out, then evaluations back.

import { pairKey } from "./graph.js";
import { svg } from "./shared/dom.js";

const HOP_MILLISECONDS = 420;
const MARKS = ["reached", "witness", "carried"];
const WORDS = { good: "praises", bad: "warns", old: "too old" };

let playing = 0;

export function clearSpread(graph) {
  playing += 1;
  graph.layers.messages.replaceChildren();
  graph.element.querySelectorAll(".bubble").forEach((bubble) => bubble.remove());
  graph.element.classList.remove("asked", "played");
  for (const { element } of [...graph.nodes.values(), ...graph.links.values()]) {
    element.classList.remove(...MARKS);
  }
}

export async function playSpread(graph, asker, { answer, traffic }) {
  clearSpread(graph);
  const play = playing;
  const mark = (thing, kind) => thing?.element.classList.add(kind);
  const witnesses = answer.voices.filter(({ path }) => path.length);
  const sides = new Map(witnesses.map(({ path, side }) => [path.at(-1), side]));
  const testify = (name) => {
    mark(graph.nodes.get(name), "witness");
    graph.say(name, WORDS[sides.get(name)]);
  };
  const waves = wavesOf(asker, traffic);
  graph.element.classList.add("asked");
  for (const { queries } of waves) {
    await fly(graph, queries, "query");
    if (play !== playing) return;
    for (const [from, to] of queries) {
      mark(graph.links.get(pairKey(from, to)), "reached");
      mark(graph.nodes.get(to), "reached");
      if (sides.has(to)) testify(to);
    }
  }
  for (const { answers } of waves.reverse()) {
    await fly(graph, answers, "evaluation");
    if (play !== playing) return;
  }
  for (const witness of witnesses) {
    const path = [asker, ...witness.path];
    testify(path.at(-1)); // One whose word was held already got no query.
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
