// The first view: ask about a subject, read why, and rate it.

import { get, post } from "./api.js";
import { button, card, checkbox, confirmed, field, form, heading, hint, message, notice, row, submit, toast } from "./controls.js";
import { inviteForm, joinForm } from "./inviting.js";
import { go, labelOf, node, page } from "./live.js";
import { heardList, ownList, subjectLink, undo } from "./ratings.js";
import { caveats, evidenceTable, theirs, verdictCard } from "./shared/answer.js";
import { html } from "./shared/dom.js";
import { counted } from "./shared/words.js";

const LATELY = 4;
const CUT_OFF = [0, 401, 503]; // The node is gone, restarted or stopping, so a later try may work.
const SHORT_ID = /^[a-z2-7]{8,55}$/;

// The question on show: {subject, typed, quietly, discreetly}, and then its `answer` or its `problem`.
// Text that names no known friend has no `subject` until the node has said whether it is a name.
let asked = null;
// Whether each subject was last rated in private, so that a second try after an undo is too.
const secrets = new Map();

export const ask = {
  title: "Ask",
  icon: "M10.5 4a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13M15.5 15.5 20 20",

  enter(question) {
    asked = question && { ...question };
    const box = document.getElementById("subject");
    if (box) box.value = typedText();
    if (asked) fetchAnswer(asked);
  },

  async load() {
    const question = asked;
    if (!question) {
      const [heard, own] = await Promise.all(["v1/heard", "page/ratings"].map((path) => get(path, { limit: LATELY })));
      return { heard, own };
    }
    if (question.wasCutOff) {
      await fetchAnswer(question);
    } else if (question.answer) {
      const { stamp } = await get("page/stamp", about(question));
      if (stamp !== question.answer.stamp) await fetchAnswer(question);
    }
  },

  draw: (data) => [
    heading("Ask before you deal", "Your friends, and theirs, may have met this stranger already."),
    questionForm(),
    node.status.warnings.map((warning) => notice(message(warning))),
    asked ? result(asked) : [!node.peers.length && welcome(), data && lately(data)],
  ],
};

const typedText = () => (asked ? asked.typed ?? labelOf(asked.subject) : "");

// `text` is the name or the short id that was typed for a node.
const about = ({ subject, typed = subject }) => ({ subject, text: typed === subject ? "" : typed });

async function fetchAnswer(question) {
  const number = (question.number = (question.number ?? 0) + 1);
  question.wasCutOff = false;
  const outcome = await put(question).then((answer) => ({ answer, problem: null }),
    (error) => ({ problem: error.message, wasCutOff: CUT_OFF.includes(error.status) }));
  if (number === question.number) Object.assign(question, outcome);
  // Once quiet, always quiet: taking the private rating back must not send its subject out.
  if (outcome.answer?.quiet && !question.quietly) settle(question, { quietly: true });
  page.draw();
}

async function put(question) {
  if (!question.subject) settle(question, { subject: await resolve(question.typed) });
  const { quietly, discreetly } = question;
  return post("page/ask", { ...about(question), quietly, discreetly });
}

// So that a reload or the back button asks the same.
function settle(question, fields) {
  Object.assign(question, fields);
  if (question === asked && page.view === ask) history.replaceState({ ...history.state, ...fields }, "");
}

// As on the command line, a friend's name or a short id stands for that node.
const friendCalled = (typed) => node.peers.find(({ id, name }) => [name, labelOf(id)].includes(typed.normalize()));

// The last poll will not do: a name that is newer would go out to the friends as a subject.
async function resolve(typed) {
  Object.assign(node, await get("page/overview"));
  const friend = friendCalled(typed);
  if (friend) return friend.id;
  const found = SHORT_ID.test(typed) ? await get("v1/nodes", { prefix: typed }) : [];
  return found.length === 1 ? found[0] : typed;
}

function questionForm() {
  const onsubmit = (event) => {
    event.preventDefault();
    const typed = event.target.elements.subject.value.trim();
    const quietly = event.submitter?.value === "rate";
    if (typed) go("ask", { subject: friendCalled(typed)?.id, typed, quietly });
  };
  return html("form", { class: "question", role: "search", autocomplete: "off", onsubmit },
    html("input", {
      id: "subject", type: "search", required: true, value: typedText(), spellcheck: "false", autocapitalize: "off",
      "aria-label": "Subject", placeholder: "E-mail, URL, address or name",
    }),
    submit("Ask"),
    submit("Rate", { value: "rate", title: "Rate it, without asking anybody" }));
}

function result({ subject, typed, quietly, answer, problem }) {
  const waiting = hint(quietly ? "Looking…" : "Asking your friends…");
  const meant = answer && typed && typed !== subject && html("li", {},
    "This is about the node ", theirs(labelOf(subject)), ". ",
    answer.namesake && html("strong", {}, "The text ", theirs(typed), ` has been rated too: ${answer.namesake}. `),
    html("button", { class: "link", onclick: () => go("ask", { subject: typed, typed, quietly }) }, "I mean the text"));
  return [
    html("section", { class: "card", id: "answer", "data-key": "answer" },
      html("div", { class: "stack", "aria-live": "polite" },
        problem && html("p", { class: "notice bad" }, message(problem)),
        answer ? verdictCard(answer, labelOf(answer.subject), answer.quiet && "from what your node holds: nobody was asked")
          : !problem && waiting),
      answer && [
        html("ul", { class: "remarks" },
          meant,
          answer.doubt && html("li", {}, message(answer.doubt)),
          answer.similar.map((other) => html("li", {},
            "Another subject, ", subjectLink(other.subject, answer.quiet), `, has been rated: ${other.verdict}.`)),
          caveats(answer).map((words) => html("li", {}, words))),
        evidenceTable(answer),
      ]),
    answer && rateCard(answer, subject),
  ];
}

// Released peers match byte for byte, so the node is given the `spelling` that was asked about.
function rateCard({ subject, voices }, spelling) {
  const label = labelOf(subject);
  const own = voices.find(({ path }) => !path.length);
  const record = async ({ score, note, secret }) => {
    const fields = { subject: spelling, score: Number(score), note: note.trim(), private: Boolean(secret) };
    await post("v1/record", fields);
    secrets.set(subject, fields.private);
    toast(["You rated ", theirs(label), fields.score ? " good." : " bad."], { undo: () => undo(subject) });
  };
  const retract = async () => {
    const consequence = "Your friends' nodes drop them too. What they taught you about your friends stays.";
    if (!(await confirmed(["Delete all your ratings of ", theirs(label), "?"], consequence, "Delete"))) return;
    toast(`Deleted ${counted((await post("v1/retract", { subject })).retracted, "rating")}.`);
  };
  // Enter in the note would press the first button, and rate it good by accident.
  const onkeydown = (event) => {
    if (event.key === "Enter" && event.target.matches("input")) event.preventDefault();
  };
  return card("Have you dealt with them?",
    form(`rate ${subject}`, record, html("div", { class: "stack", onkeydown },
      field("Say why, if you like", "note", { spellcheck: "true", autocapitalize: "sentences" }),
      row(
        submit("It went well", { class: "good", name: "score", value: 1 }),
        submit("It went badly", { class: "bad", name: "score", value: 0 }),
        checkbox("Keep it to myself", "secret", secrets.get(subject) ?? own?.ratings[0].rating.private)))),
    own && html("div", { class: "row links small" },
      button("undo", "Undo my last rating", () => undo(subject), { class: "link" }),
      button("retract", "Delete all my ratings of it", retract, { class: "link" })));
}

const welcome = () => card("Start with one friend",
  hint("Your node believes only the people that you choose, and those that they choose. ",
    "One of you makes an invitation, and the other joins with it."),
  html("div", { class: "pair" },
    html("div", { class: "stack" }, html("h3", {}, "Invite a friend"), inviteForm()),
    html("div", { class: "stack" }, html("h3", {}, "Got an invitation?"), joinForm())));

const lately = ({ heard, own }) => (node.peers.length > 0 || own.length > 0) && html("div", { class: "pair" },
  card("Lately, from friends", heardList(heard) || hint("Nothing yet. What your friends rate shows up here.")),
  card("Lately, from you", ownList(own) || hint("Nothing yet. After a dealing, type its subject above and choose Rate.")));
