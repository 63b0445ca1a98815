// An answer in the side panel: the verdict, its reasons, the evidence and other models' views.

import { caveats, evidenceTable, TONES, verdictCard } from "./shared/answer.js";
import { byId, html, render } from "./shared/dom.js";
import { counted } from "./shared/words.js";

export function showAnswer({ asker, subject, model }, { answer, reasons, opinions, traffic }) {
  const queries = counted(traffic.filter(([kind]) => kind === "query").length, "query", "queries");
  const others = opinions.filter((one) => one.model !== model);
  const agreeing = others.filter((one) => one.verdict === answer.verdict).length;
  render(byId("verdict"), verdictCard(answer, `${asker} on ${subject}`, queries));
  render(byId("evidence"),
    evidenceTable(answer, { self: asker, brief: true }) || html("p", { class: "quiet" }, "None came back."));
  render(byId("caveats"), caveats(answer).map((words) => html("li", {}, words)));
  render(byId("reasons"), reasons.map((reason) => html("li", {}, reason)));
  render(byId("agreement"), `${agreeing} of ${others.length} agree`);
  render(byId("opinions"), opinions.map((one) => opinionRow(one, model)));
  render(byId("recorded"));
  byId("weighing").hidden = !reasons.length;
  byId("result").hidden = byId("dealing").hidden = false;
}

function opinionRow({ model, trust, verdict }, chosen) {
  return html("div", { class: model === chosen ? "chosen" : "" },
    html("span", { class: "who" }, model),
    html("span", { class: `word ${TONES[verdict]}` }, verdict),
    html("span", { class: "figure" }, trust?.toFixed(2)));
}
