// The two ways to a new friend: making an invitation, and joining with one.

import { Failure, post } from "./api.js";
import { button, field, form, hint, message, notice, row, submit, toast } from "./controls.js";
import { nameOf, node } from "./live.js";
import { theirs } from "./shared/answer.js";
import { html } from "./shared/dom.js";

const IS_ADDRESS = 'that is an address, not an invitation: ask them for a code, or use "Add a friend by address" under Friends';

let invitation = null; // {code, warning}, the guest's name, and the peers that there were before.

async function invite({ name }) {
  const known = node.peers.map(({ id }) => id);
  const made = await post("v1/invite", { name: name.trim() });
  invitation = { ...made, name: name.trim().normalize() || null, known };
}

async function join({ code, name }) {
  if (code.trim().startsWith("p2pnode://")) throw new Failure(IS_ADDRESS, 400, "code");
  const peer = await post("v1/join", { code: code.replaceAll("`", "").replace(/^\s*p2pnode join/, ""), name: name.trim() });
  announce(peer.name ?? peer.id.slice(0, 8));
}

const announce = (name) => toast(["You and ", theirs(name), " are now friends."]);

// A new friend under the guest's name has used the code up.
export function noticeGuest() {
  const guest = invitation && node.peers.find(({ id, name }) => name === invitation.name && !invitation.known.includes(id));
  if (!guest) return;
  invitation = null;
  announce(nameOf(guest.id));
}

async function copy() {
  document.getElementById("invitation").select(); // For Ctrl-C, if the browser says no.
  await navigator.clipboard.writeText(invitation.code);
  toast("Copied. Send it to your friend privately.");
}

export const inviteForm = () => form("invite", invite,
  field("What you call them", "name", { maxlength: 64 }),
  row(submit(invitation ? "Make another" : "Make an invitation", { class: invitation ? null : "primary" })),
  invitation && html("div", { class: "stack" },
    html("div", { class: "row end" },
      field("Send them this code", null, { id: "invitation", readonly: true, value: invitation.code, onfocus: (event) => event.target.select() }),
      button("copy", "Copy", copy, { class: "primary" })),
    hint(message("it works once, for a day. They paste it into their page, or run `p2pnode join CODE`")),
    invitation.warning && notice(message(invitation.warning))));

export const joinForm = () => form("join", join,
  field("Their code", "code", { required: true, placeholder: "invite1…" }),
  field("What you call them", "name", { maxlength: 64 }),
  row(submit("Join")));
