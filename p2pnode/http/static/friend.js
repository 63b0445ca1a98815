// One friend: its link and its say, its record over time, and what can be done about it.

import { Failure, post } from "./api.js";
import { button, choice, confirmed, field, form, hint, message, notice, row, submit, toast } from "./controls.js";
import { labelOf, nameOf, node, refresh } from "./live.js";
import { subjectLink } from "./ratings.js";
import { bar, theirs } from "./shared/answer.js";
import { recordChart } from "./shared/chart.js";
import { html } from "./shared/dom.js";
import { ago, counted, dotted } from "./shared/words.js";

const NEW_SAY = 0.5;
const ADVICE_SHOWN = 4;
const VOLUMES = new Map([[1, "In full"], [0.5, "Half"], [0.25, "A quarter"], [0, "Muted"]]);

export const opened = new Set(); // The ids of those whose record is on show.

export function friendItem(peer, record) {
  const ontoggle = ({ target }) => {
    opened[target.open ? "add" : "delete"](peer.id);
    refresh();
  };
  const link = peer.connected ? `Online${peer.via ? ` through ${nameOf(peer.via)}` : ""}` : "Offline";
  const shares = peer.shares_say_with && `shares one say with ${nameOf(peer.shares_say_with)}`;
  return html("li", { "data-key": peer.id }, html("details", { class: "friend grow", ontoggle },
    html("summary", {},
      html("i", { class: `dot ${peer.connected ? "good" : "old"}` }),
      html("span", { class: "grow" },
        theirs(nameOf(peer.id), "who"),
        html("span", { class: "via" }, dotted(link, shares, peer.why_low))),
      html("span", { class: "weight" }, html("span", { class: "quiet small" }, "say"), bar(peer.say, "plain"), peer.say.toFixed(2))),
    html("div", { class: "stack" },
      peer.error && notice(message(`no link: ${peer.error}`)),
      peer.warning && notice(message(peer.warning)),
      peer.behind && notice("It has more to tell than its budget has let in."),
      html("div", {}, record && trackRecord(record)),
      settings(peer))));
}

const wasRight = ({ favoured, score }) => favoured === score >= 0.5;

function trackRecord(record) {
  if (!record.length) return hint("No record yet. It begins when you rate something on which they had advised you.");
  const timed = [...record].sort((a, b) => a.time - b.time);
  const marks = timed.map((one) => ({
    time: one.time, value: one.say, tone: wasRight(one) ? "good" : "bad",
    title: `${wasRight(one) ? "Right" : "Wrong"} about ${labelOf(one.subject)}`,
  }));
  const line = [[Math.min(timed[0].time, node.time - 10), NEW_SAY], ...timed.map(({ time, say }) => [time, say])];
  const advice = (one) => html("li", {},
    html("span", { class: `chip ${wasRight(one) ? "good" : "bad"}` }, wasRight(one) ? "Right" : "Wrong"),
    html("span", { class: "grow" }, one.favoured ? "Spoke for " : "Warned of ", subjectLink(one.subject),
      html("span", { class: "quiet" }, ` · ${ago(node.time - one.time)}`)));
  return html("div", { class: "pair" },
    recordChart({ title: "The say that their record earns", lines: [line], marks, now: node.time, height: 150 }),
    html("div", { class: "advice small" },
      html("h3", {}, `Right in ${record.filter(wasRight).length} of ${counted(record.length, "recent dealing")}`),
      html("ul", {}, record.slice(-ADVICE_SHOWN).reverse().map(advice))));
}

function settings({ id, name, volume, shares_say_with: head }) {
  const who = () => theirs(nameOf(id));
  const others = node.peers.filter((peer) => peer.id !== id).map((peer) => [peer.id, nameOf(peer.id)]);
  const volumes = [...new Map([[volume, `${Math.round(100 * volume)}%`], ...VOLUMES])].sort(([a], [b]) => b - a);
  const save = async (fields) => {
    if (name && !fields.name.trim()) throw new Failure("a name can be changed, but not removed: give one", 400, "name");
    await post("v1/peers/set", { id, name: fields.name.trim(), volume: Number(fields.volume) });
    await refresh(); // Before the form goes back to what the node says.
    toast("Saved.");
  };
  const introduce = async ({ other }) => {
    await post("v1/introduce", { a: id, b: other });
    toast(["Offered ", who(), " and ", theirs(nameOf(other)), " to each other. Each must accept."]);
  };
  const remove = async () => {
    const consequence = "The link ends, and your node forgets their record and what they said.";
    if (!(await confirmed(["Remove ", who(), "?"], consequence, "Remove"))) return;
    await post("v1/peers/remove", { id });
    opened.delete(id);
    toast(["Removed ", who(), "."]);
  };
  return [
    form(`set ${id}`, save, html("div", { class: "row end" },
      field("Name", "name", { value: name, maxlength: 64 }), choice("Their word counts", "volume", volumes, volume), submit("Save", {}))),
    html("div", {}, others.length > 0 && form(`introduce ${id}`, introduce,
      html("div", { class: "row end" }, choice("Introduce them to", "other", others), submit("Introduce", {})))),
    row(
      button(`remove ${id}`, "Remove", remove, { class: "bad" }),
      head && button(`separate ${id}`, "Give them a say of their own", () => post("v1/peers/separate", { id })),
      html("code", { class: "address quiet grow" }, id)),
  ];
}
