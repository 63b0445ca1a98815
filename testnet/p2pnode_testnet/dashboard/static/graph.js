// The drawing of the network: nodes, links, zooming, and the line that cuts it.

import { svg } from "./shared/dom.js";

const MARGIN = { x: 48, top: 44, bottom: 46 };
const MOST_LABELS = 60; // For each screenful.
const LABEL_LETTERS = 16;

export const pairKey = (a, b) => JSON.stringify([a, b].sort());

export class Graph {
  nodes = new Map();
  links = new Map();
  isCutting = false;
  #view = { zoom: 1, x: 0, y: 0 };

  constructor(element, { onPick, onCut }) {
    this.element = element;
    this.layers = { links: svg("g"), messages: svg("g"), traffic: svg("g", { id: "chatter" }), nodes: svg("g") };
    this.knife = svg("line", { class: "knife" });
    element.append(...Object.values(this.layers));
    new ResizeObserver(() => this.#place()).observe(element);
    element.addEventListener("wheel", (event) => this.#zoom(event), { passive: false });
    element.addEventListener("pointerdown", (event) => this.#drag(event, onPick, onCut));
  }

  update({ nodes, positions, links }) {
    const before = this.nodes.size + this.links.size;
    nodes.forEach((state, index) => {
      const node = this.nodes.get(state.name) ?? this.#addNode(state);
      Object.assign(node, state, { position: positions[index] });
      node.element.classList.toggle("stopped", !state.running);
    });
    const present = new Set(links.map(([a, b]) => pairKey(a, b)));
    for (const [key, link] of this.links) {
      if (!present.has(key) && this.links.delete(key)) link.element.remove();
    }
    for (const [a, b, isUp] of links) {
      const link = this.links.get(pairKey(a, b)) ?? this.#addLink(a, b);
      link.element.classList.toggle("down", !isUp);
    }
    if (before !== this.nodes.size + this.links.size) this.#place();
  }

  // Give a class to this node, and take it from the others.
  single(kind, name) {
    for (const node of this.nodes.values()) node.element.classList.toggle(kind, node.name === name);
    if (this.nodes.has(name)) this.layers.nodes.append(this.nodes.get(name).element);
  }

  // What a node said stands in a bubble. Its colour stays for what it is.
  say(name, words) {
    const half = 3.3 * words.length + 7;
    const outline = `M0 0l-4 -5H${4 - half}q-4 0 -4 -4v-9q0 -4 4 -4H${half - 4}q4 0 4 4v9q0 4 -4 4H4z`;
    const bubble = svg("g", { class: `bubble ${words}` }, svg("path", { d: outline }), svg("text", { y: -10 }, words));
    const element = this.nodes.get(name)?.element;
    if (!element || element.querySelector(".bubble")) return;
    element.append(bubble);
    this.layers.nodes.append(element);
  }

  #addNode({ name, malicious }) {
    const letters = [...name];
    const label = letters.length > LABEL_LETTERS ? `${letters.slice(0, LABEL_LETTERS).join("")}…` : name;
    const shape = malicious ? svg("path", { d: "M0 -1.3L1.3 0L0 1.3L-1.3 0Z" }) : svg("circle", { r: 1 });
    const element = svg(
      "g", { class: malicious ? "node malicious" : "node", "data-name": name },
      svg("title", {}, name),
      svg("g", { class: "shape" }, svg("circle", { class: "halo", r: 1.9 }), shape),
      svg("text", {}, label),
    );
    this.layers.nodes.append(element);
    return this.nodes.set(name, { element }).get(name);
  }

  #addLink(a, b) {
    const link = { a, b, element: svg("line", { class: "link" }) };
    this.layers.links.append(link.element);
    this.links.set(pairKey(a, b), link);
    return link;
  }

  #place() {
    const { width, height } = this.element.getBoundingClientRect();
    const { zoom, x, y } = this.#view;
    const inView = this.nodes.size / zoom ** 2;
    this.radius = Math.max(3.5, Math.min(12, Math.sqrt((width * height) / inView) / 10));
    this.element.style.setProperty("--radius", this.radius);
    this.element.classList.toggle("crowded", inView > MOST_LABELS);
    for (const node of this.nodes.values()) {
      node.x = x + zoom * (MARGIN.x + node.position[0] * (width - 2 * MARGIN.x));
      node.y = y + zoom * (MARGIN.top + node.position[1] * (height - MARGIN.top - MARGIN.bottom));
      node.element.setAttribute("transform", `translate(${node.x} ${node.y})`);
    }
    for (const { a, b, element } of this.links.values()) {
      stretch(element, this.nodes.get(a), this.nodes.get(b));
    }
  }

  #pointOf(event) {
    const { left, top } = this.element.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - top };
  }

  #zoom(event) {
    event.preventDefault();
    const { x, y } = this.#pointOf(event);
    const view = this.#view;
    const zoom = Math.max(1, Math.min(12, view.zoom * Math.exp(-event.deltaY / 500)));
    const moved = (point, origin) => (zoom > 1 ? point - ((point - origin) * zoom) / view.zoom : 0);
    this.#view = { zoom, x: moved(x, view.x), y: moved(y, view.y) };
    this.#place();
  }

  #drag(down, onPick, onCut) {
    if (down.button) return;
    const start = this.#pointOf(down);
    const view = this.#view;
    const dragging = new AbortController();
    const on = (kind, act) => addEventListener(kind, act, { signal: dragging.signal });
    const end = () => (dragging.abort(), this.knife.remove());
    let hasMoved = false;
    on("pointermove", (event) => {
      const point = this.#pointOf(event);
      hasMoved ||= Math.hypot(point.x - start.x, point.y - start.y) > 5;
      if (hasMoved && this.isCutting) {
        this.element.append(stretch(this.knife, start, point));
      } else if (hasMoved && view.zoom > 1) {
        this.#view = { ...view, x: view.x + point.x - start.x, y: view.y + point.y - start.y };
        this.#place();
      }
    });
    on("pointercancel", end);
    on("pointerup", (event) => {
      end();
      const picked = down.target.closest(".node");
      if (!hasMoved && picked) onPick(picked.dataset.name);
      if (hasMoved && this.isCutting) onCut(this.#leftOf(start, this.#pointOf(event)));
    });
  }

  #leftOf(from, to) {
    const isLeft = ({ x, y }) => (to.x - from.x) * (y - from.y) < (to.y - from.y) * (x - from.x);
    return [...this.nodes.values()].filter(isLeft).map((node) => node.name);
  }
}

function stretch(line, from, to) {
  for (const [name, value] of Object.entries({ x1: from.x, y1: from.y, x2: to.x, y2: to.y })) {
    line.setAttribute(name, value);
  }
  return line;
}
