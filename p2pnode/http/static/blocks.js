// The addresses that are blocked, why, and those that never are.

import { get, post } from "./api.js";
import { button, card, field, form, heading, hint, message, moreButton, notice, searchBox, submit, toast } from "./controls.js";
import { labelOf } from "./live.js";
import { subjectLink } from "./ratings.js";
import { theirs } from "./shared/answer.js";
import { html } from "./shared/dom.js";
import { capitalised, counted, dotted } from "./shared/words.js";

const search = { text: "", limit: 50 };

export const blocks = {
  title: "Blocks",
  icon: "M12 3.5a8.5 8.5 0 1 0 0 17 8.5 8.5 0 0 0 0-17M6 6l12 12",

  async load() {
    const [listing, allowed, feeds] = await Promise.all([get("page/blocks", search), get("v1/allowed"), get("v1/feeds")]);
    return { ...listing, allowed, feeds };
  },

  draw: (data) => [
    heading("Blocks", "The IP addresses that your node distrusts, and keeps away from your BitTorrent clients."),
    data ? [blockedCard(data), allowedCard(data.allowed)] : hint("Weighing the addresses…"),
  ],
};

// The entry can be wider than what was typed. One that was there before is not this step's to undo.
async function allow(address) {
  const before = await get("v1/allowed");
  const entry = (await post("v1/allow", { address })).find((one) => !before.includes(one));
  if (entry) toast([theirs(entry), " is never blocked now."], { undo: () => disallow(entry) });
  else toast([theirs(address), " is on the allow-list already."]);
}

async function disallow(address) {
  await post("v1/disallow", { address });
  toast([theirs(address), " is off the allow-list."], { undo: () => allow(address) });
}

function blockedCard({ blocks, total, warnings, feeds }) {
  const ranges = feeds.reduce((sum, feed) => sum + feed.ranges, 0);
  const nothing = total ? "No block has that text." : "When you or a friend rates an IP address bad, it shows up here.";
  return html("section", { class: "card", id: "blocked" },
    html("h2", {}, `${counted(total, "address", "addresses")} blocked by ratings`),
    total > 0 && searchBox("Search addresses and reasons", search),
    blocks.length ? html("ul", { class: "list" }, blocks.map(blockItem)) : hint(nothing),
    moreButton(search, blocks.length),
    ranges > 0 && hint(html("a", { href: "#setup" }, "Your feeds"),
      ` list ${counted(ranges, "range")} besides. Ask about an address to see whether it is in one.`),
    warnings.map((warning) => notice(message(`over budget: ${warning}`))));
}

function blockItem({ subject, reason, until, feeds }) {
  const address = labelOf(subject);
  const end = !feeds.length && `ends by ${new Date(1000 * until).toLocaleDateString("en-GB", { dateStyle: "medium" })}`;
  return html("li", { "data-key": subject },
    html("div", { class: "grow" }, subjectLink(subject), html("p", { class: "quiet small" }, dotted(capitalised(reason), end))),
    button(`allow ${address}`, "Allow", () => allow(address), { "aria-label": `Allow ${address}` }));
}

const allowedCard = (allowed) => card("Never blocked",
  allowed.length > 0 && html("ul", { class: "list", id: "allowed" }, allowed.map((address) =>
    html("li", { "data-key": address },
      html("span", { class: "grow who" }, address),
      button(`disallow ${address}`, "Remove", () => disallow(address), { "aria-label": `Remove ${address}` })))),
  form("allow", ({ address }) => allow(address.trim()), html("div", { class: "row end" },
    field("An address or a network", "address", { required: true, placeholder: "203.0.113.0/24" }), submit("Allow"))));
