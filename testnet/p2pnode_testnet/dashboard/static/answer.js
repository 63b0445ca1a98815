// An answer in the side panel: the verdict, its reasons, the evidence and other models' views.

import { ago, bar, byId, counted, html } from "./dom.js";

const RATINGS_SHOWN = 3;
const TONES = { trust: "good", distrust: "bad", unknown: "old" };

const counts = (rating, answer) => answer.time - rating.time < answer.window;

export function sideOf({ ratings }, answer) {
  const scores = ratings.filter((rating) => counts(rating, answer)).map(({ score }) => score);
  if (!scores.length) return "old";
  return scores.reduce((sum, score) => sum + score) / scores.length >= 0.5 ? "good" : "bad";
}

export function showAnswer({ asker, subject }, { answer, names, reasons, opinions, traffic }) {
  const tone = TONES[answer.verdict];
  const queries = traffic.filter(([kind]) => kind === "query").length;
  const facts = [
    `trust ${answer.trust.toFixed(2)}`,
    `confidence ${answer.confidence.toFixed(2)}`,
    counted(queries, "query", "queries"),
    !answer.complete && "incomplete",
  ];
  byId("verdict").className = tone;
  byId("verdict").replaceChildren(
    html("p", {}, html("strong", {}, answer.verdict), html("span", {}, `${asker} on ${subject}`)),
    bar(answer.trust, tone),
    html("p", { class: "quiet" }, facts.filter(Boolean).join(" · ")),
  );
  byId("reasons").replaceChildren(...reasons.map((reason) => html("li", {}, reason)));
  byId("evidence").replaceChildren(evidenceTree(asker, answer, names));
  byId("opinions").replaceChildren(...opinions.map((one) => opinionRow(one, answer.model)));
  byId("recorded").textContent = "";
  byId("result").hidden = false;
}

function evidenceTree(asker, answer, names) {
  const own = answer.own.length ? { weight: 1, ratings: answer.own } : null;
  const root = { name: asker, witness: own, below: new Map() };
  for (const witness of answer.witnesses) {
    let branch = root;
    for (const id of witness.path) {
      if (!branch.below.has(id)) branch.below.set(id, { name: names[id], below: new Map() });
      branch = branch.below.get(id);
    }
    branch.witness = witness;
  }
  if (!own && !root.below.size) return html("p", { class: "quiet" }, "None came back.");
  return html("ul", {}, branchItem(root, answer));
}

// A chain of nodes that only passed one thing on takes a single line.
function branchItem(branch, answer, via = null) {
  const { name, witness, below } = branch;
  if (via && !witness && below.size === 1) {
    return branchItem([...below.values()][0], answer, [...via, name]);
  }
  const path = via?.length > 0 && html("span", { class: "quiet" }, `${via.join(" › ")} › `);
  const who = html("span", { class: "who" }, path, html(witness ? "b" : "span", {}, name));
  const items = [...below.values()].map((child) => branchItem(child, answer, []));
  return html(
    "li", {},
    html("div", {}, who, witness && testimony(witness, answer)),
    items.length > 0 && html("ul", {}, items),
  );
}

function testimony(witness, answer) {
  const newest = [...witness.ratings].sort((a, b) => b.time - a.time);
  const chips = newest.slice(0, RATINGS_SHOWN).map((rating) => {
    const tone = sideOf({ ratings: [rating] }, answer);
    const title = [ago(answer.time - rating.time), ...rating.categories, tone === "old" && "too old"];
    const attributes = { class: `chip ${tone}`, title: title.filter(Boolean).join(", ") };
    return html("span", attributes, rating.score.toFixed(2));
  });
  const notes = [
    newest.length > RATINGS_SHOWN && `+${newest.length - RATINGS_SHOWN}`,
    witness.capped && "capped",
    witness.synced && `synced ${ago(answer.time - witness.synced)}`,
  ];
  return [
    html("span", { class: "quiet" }, notes.filter(Boolean).join(", ")),
    ...chips,
    bar(witness.weight, sideOf(witness, answer)),
    html("span", { class: "figure", title: "weight" }, witness.weight.toFixed(2)),
  ];
}

function opinionRow({ model, trust, verdict }, chosen) {
  return html(
    "div", { class: model === chosen ? "chosen" : "", title: `${model}: ${verdict}` },
    html("span", { class: "who" }, model),
    html("span", { class: `word ${TONES[verdict]}` }, verdict),
    html("span", { class: "figure" }, trust.toFixed(2)),
  );
}
