// Ties the page's controls to the testnet's calls.

import { showAnswer } from "./answer.js";
import { showCredibility } from "./credibility.js";
import { Graph } from "./graph.js";
import { byId, html } from "./shared/dom.js";
import { counted } from "./shared/words.js";
import { clearSpread, playSpread } from "./spread.js";
import { showTraffic } from "./traffic.js";

const REFRESH_MILLISECONDS = 1000;
const HINTS = {
  asker: "Click the node that asks. Scroll to zoom.",
  subject: "Click the node to ask about.",
  switch: "Click a node to stop it, or to start it again.",
  cut: "Draw a line across the network, or click a node to cut it off.",
};

const tools = [...byId("tools").elements];
const graph = new Graph(byId("graph"), { onPick: acting(pick), onCut: acting(cut) });
let asked = null; // The question on show, and what it brought.
let pending = null; // The subject of the question that is under way.
let questions = 0;

async function call(name, parameters = {}) {
  const response = await fetch(`api/${name}`, {
    method: "POST",
    headers: { Authorization: `Bearer ${location.hash.slice(1)}` },
    body: JSON.stringify(parameters),
  }).catch(() => Promise.reject(new Error("the testnet is not running")));
  const result = await response.json();
  if (!response.ok) throw new Error(result.error);
  return result;
}

function complain(error, source) {
  const problem = byId("problem");
  if (error || source === "action" || problem.dataset.source === source) {
    Object.assign(problem, { textContent: error?.message ?? "", hidden: !error });
    problem.dataset.source = source;
  }
}

function acting(action) {
  return async (...given) => {
    complain(null, "action");
    try {
      await action(...given);
      await refresh();
    } catch (error) {
      complain(error, "action");
    }
  };
}

async function refresh() {
  const picture = await call("picture");
  if (picture.nodes.length !== graph.nodes.size) fillChoices(picture);
  graph.update(picture);
  showTraffic(graph, byId("traffic").checked ? picture.traffic : { flows: [] });
  const rate = picture.traffic.flows.reduce((sum, [, , count]) => sum + count, 0);
  const running = picture.nodes.filter((node) => node.running).length;
  const up = picture.links.filter(([, , isUp]) => isUp).length;
  const share = (some, all, noun) => `${some < all ? `${some} of ` : ""}${counted(all, noun)}`;
  byId("summary").textContent = [
    `${picture.network} network, seed ${picture.seed}`,
    share(running, picture.nodes.length, "node"),
    share(up, picture.links.length, "link"),
    `${counted(picture.queries, "query", "queries")}, ${rate.toLocaleString("en")} a second`,
  ].join("  ·  ");
  if (!picture.partitioned && document.activeElement === byId("heal")) byId("isolate").focus({ preventScroll: true });
  byId("heal").hidden = !picture.partitioned;
  if (picture.nodes.length) await showAsker();
}

function fillChoices({ nodes, models, model }) {
  const fill = (list, values, usual) => {
    const chosen = list.value || usual;
    list.replaceChildren(...values.map((value) => html("option", { value }, value)));
    if (usual) list.value = chosen;
  };
  const names = nodes.map((node) => node.name);
  fill(byId("asker"), names, names[0]);
  fill(byId("names"), names);
  fill(byId("model"), models, model);
}

async function showAsker() {
  const asker = byId("asker").value;
  graph.single("subject", pending ?? asked?.question.subject ?? byId("subject").value);
  graph.single("asker", asker);
  byId("switch").textContent = `${graph.nodes.get(asker).running ? "Stop" : "Start"} ${asker}`;
  byId("isolate").textContent = `Cut ${asker} off`;
  const history = await call("credibility", { asker });
  if (asker === byId("asker").value) showCredibility(asker, history);
}

async function ask() {
  const [asker, subject, model] = ["asker", "subject", "model"].map((id) => byId(id).value);
  const categories = byId("categories").value.split(",").filter((name) => name.trim());
  const question = { asker, subject, categories };
  const number = (questions += 1);
  pending = subject;
  graph.single("subject", subject);
  byId("ask").ariaBusy = "true"; // Not disabled, which would take the focus from it.
  try {
    const found = await call("ask", { ...question, model, hops: byId("hops").valueAsNumber });
    if (number !== questions) return;
    asked = { question, found };
    showAnswer({ ...question, model }, found);
    playSpread(graph, asker, found);
  } catch (error) {
    if (number === questions) forgetAnswer(); // Or a dealing would rate the subject before.
    throw error;
  } finally {
    if (pending === subject) pending = null;
    byId("ask").ariaBusy = "false";
  }
}

function forgetAnswer() {
  questions += 1;
  asked = null;
  byId("result").hidden = byId("dealing").hidden = true;
  clearSpread(graph);
}

async function record(score) {
  await call("record", { ...asked.question, score });
  byId("recorded").textContent = "Recorded.";
}

async function pick(name) {
  const tool = tools.find((input) => input.checked).value;
  if (tool === "switch") return flip(name);
  if (tool === "cut") return cut([name]);
  byId(tool).value = name;
  if (tool === "subject") return ask();
  forgetAnswer();
  chooseTool("subject");
}

const flip = (name) => call(graph.nodes.get(name).running ? "stop" : "start", { name });

async function cut(names) {
  if (names.length && names.length < graph.nodes.size) await call("partition", { names });
}

function chooseTool(tool) {
  tools.find((input) => input.value === tool).checked = true;
  byId("hint").textContent = HINTS[tool];
  graph.isCutting = tool === "cut";
  graph.element.classList.toggle("cutting", graph.isCutting);
}

const on = (id, kind, action) => byId(id).addEventListener(kind, acting(action));
byId("tools").addEventListener("change", (event) => chooseTool(event.target.value));
byId("question").addEventListener("submit", (event) => event.preventDefault());
on("question", "submit", () => byId("ask").ariaBusy === "true" || ask());
on("asker", "change", forgetAnswer);
on("good", "click", () => record(1));
on("bad", "click", () => record(0));
on("replay", "click", () => playSpread(graph, asked.question.asker, asked.found));
on("switch", "click", () => flip(byId("asker").value));
on("isolate", "click", () => cut([byId("asker").value]));
on("traffic", "change", () => {});
on("heal", "click", () => call("heal"));

chooseTool("asker");
for (;;) {
  if (!document.hidden) {
    await refresh().then(() => complain(null, "refresh"), (error) => complain(error, "refresh"));
  }
  await new Promise((resolve) => setTimeout(resolve, REFRESH_MILLISECONDS));
}
