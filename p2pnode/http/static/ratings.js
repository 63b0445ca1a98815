// What friends have said, and what you have.

import { get, post } from "./api.js";
import { heading, hint, moreButton, searchBox, toast } from "./controls.js";
import { go, labelOf, nameOf, node, page, refresh } from "./live.js";
import { noteOf, ratingFacts, scoreChip, theirs } from "./shared/answer.js";
import { html } from "./shared/dom.js";

const search = { text: "", limit: 50 };
let isOwn = false;

export const ratings = {
  title: "Ratings",
  icon: "M4 5h16v11H10l-4 4v-4H4zM8 9h8M8 12.5h5",

  async load() {
    const [own, text] = [isOwn, search.text];
    return { own, text, found: await get(own ? "page/ratings" : "v1/heard", search) };
  },

  draw: (data) => [
    heading("Ratings", "What has been said, newest first. Choose a subject to ask about it."),
    html("div", { class: "row toolbar" },
      searchBox("Search subjects, notes and names", search),
      html("div", { class: "switch", role: "group", "aria-label": "Whose ratings" }, side("From friends", false), side("From you", true))),
    data && html("section", { class: "card" },
      (data.own ? ownList : heardList)(data.found) || hint(nothing(data)),
      moreButton(search, data.found.length)),
  ],
};

function side(label, own) {
  const onclick = () => ((isOwn = own), page.draw(), refresh());
  return html("button", { "aria-pressed": String(own === isOwn), onclick }, label);
}

function nothing({ own, text }) {
  if (text) return "No rating has that text.";
  if (own) return "You have rated nothing yet.";
  return node.peers.length ? "Your friends have rated nothing yet."
    : ["Ratings come from friends. ", html("a", { href: "#friends" }, "Add your first friend"), "."];
}

export async function undo(subject) {
  await post("v1/undo", { subject });
  toast(["Took back your last rating of ", theirs(labelOf(subject)), "."]);
}

// It asks nobody about a subject whose rating was kept from friends.
export const subjectLink = (subject, quietly = false) =>
  html("button", { class: "link subject", onclick: () => go("ask", { subject, quietly, discreetly: true }) }, theirs(labelOf(subject)));

export const heardList = (heard) => list(heard.map(({ id, path, rating }) => item(rating, id, [
  theirs(nameOf(id), "who"), path.length > 1 && [" through ", theirs(nameOf(path[0]))], " · ",
])));

export const ownList = (own) => list(own.map((rating) => item(rating, "", null)));

const list = (items) => items.length > 0 && html("ul", { class: "list" }, items);

const item = (rating, author, who) =>
  html("li", { "data-key": `${author} ${rating.time} ${rating.subject}` },
    html("div", { class: "grow" },
      subjectLink(rating.subject), noteOf(rating),
      html("p", { class: "quiet small" }, who, theirs(ratingFacts(rating, node.time)))),
    scoreChip(rating.score));
