// The friends, those who are offered as friends, and the ways to more.

import { get, post } from "./api.js";
import { button, card, field, fold, form, heading, hint, message, notice, row, submit, toast } from "./controls.js";
import { friendItem, opened } from "./friend.js";
import { inviteForm, joinForm } from "./inviting.js";
import { nameOf, node } from "./live.js";
import { theirs } from "./shared/answer.js";
import { html } from "./shared/dom.js";

const REACH = {
  internet: "A friend has reached this node from the internet.",
  lan: "A friend has reached this node from this network.",
  machine: "This node has been reached only from this machine.",
  none: "No friend could dial this node.",
  unknown: "No friend was there to try dialling this node.",
};

let checkup = null;

export const friends = {
  title: "Friends",
  icon: "M9 4.5a3.5 3.5 0 1 0 0 7 3.5 3.5 0 0 0 0-7M2.5 20a6.5 6 0 0 1 13 0M16 5a3.5 3.5 0 0 1 0 6.5M18.5 15a6 6 0 0 1 3 5",

  enter() {
    if (!document.getElementById("friends")) opened.clear(); // A list on show stays as it is.
  },

  load: async () =>
    new Map(await Promise.all([...opened].map(async (id) => [id, await get("v1/track-record", { id })]))),

  draw: (records) => [
    heading("Friends", "Each has a say in your answers. It starts at 0.50, and follows how their advice turns out."),
    node.offers.length > 0 && card("Introductions", html("ul", { class: "list" }, node.offers.map(offerItem))),
    node.peers.length > 0 && html("ul", { class: "card list", id: "friends", "data-key": "friends" },
      node.peers.map((peer) => friendItem(peer, records?.get(peer.id)))),
    html("div", { class: "pair", "data-key": "more" }, card("Invite a friend", inviteForm()), card("Got an invitation?", joinForm())),
    card("This node",
      html("p", {}, html("code", { class: "address" }, node.status.address)),
      row(button("doctor", "Check how it can be reached", async () => (checkup = await post("v1/doctor")))),
      html("div", { class: "stack", role: "status" }, checkup && [
        html("p", {}, REACH[checkup.reach]), checkup.advice.map((advice) => notice(message(advice))),
      ]),
      fold("Add a friend by address", hint("They must add this node's address too."), form("add", add,
        html("div", { class: "row end" },
          field("Their address", "address", { required: true, placeholder: "p2pnode://…" }),
          field("What you call them", "name"), submit("Add"))))),
  ],
};

async function add({ address, name }) {
  const peer = await post("v1/peers/add", { address, name: name.trim() });
  toast(["Added ", theirs(peer.name ?? peer.id.slice(0, 8)), "."]);
}

function offerItem({ id, name, introducer, accepted }) {
  const by = theirs(nameOf(introducer));
  const accept = (fields) => post("v1/offers/accept", { id, name: fields.name.trim() });
  const decline = button(`decline ${id}`, "Decline", () => post("v1/offers/decline", { id }));
  return html("li", { "data-key": `${id} ${introducer}` }, html("div", { class: "grow stack" },
    html("p", {}, by, " introduces ", theirs(name ?? "somebody", "who"), ` (${id.slice(0, 8)}). `,
      html("span", { class: "quiet" }, accepted ? "You have accepted, and they have yet to." : "At first the two share one say.")),
    accepted ? row(decline) : form(`accept ${id}`, accept,
      html("div", { class: "row end" }, field("What you call them", "name", { value: name }), submit("Accept"), decline))));
}
