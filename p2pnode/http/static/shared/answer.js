// An answer, as `answers.py` presents it: the verdict, and the evidence for it.

import { html, svg } from "./dom.js";
import { ago, counted, dotted } from "./words.js";

export const TONES = { trust: "good", distrust: "bad", unknown: "old" };
const CAPPED = "No friend, with all who are behind them, may count for more";
const GAPS = {
  offline: "is offline",
  late: "did not answer in time",
  refused: "refused to answer",
  incomplete: "is missing part of what lies behind it",
};

// Somebody else's text, which must not reorder the words around it.
export const theirs = (text, kind = null) => html("bdi", { class: kind }, text);

export const bar = (share, tone) =>
  svg("svg", { class: `bar ${tone}`, "aria-hidden": "true" },
    svg("rect", { width: `${100 * Math.min(share, 1)}%`, height: "100%" }));

export function scoreChip(score, counts = true, title = null) {
  const [tone, word] = score >= 0.5 ? ["good", "Good"] : ["bad", "Bad"];
  const figure = score > 0 && score < 1 && ` ${score.toFixed(2)}`;
  return html("span", { class: `chip ${counts ? tone : "old"}`, title }, word, figure);
}

export function ratingFacts(rating, now) {
  const amounts = Object.entries({ ...rating.aspects, ...rating.measures });
  return dotted(
    ago(now - rating.time), rating.categories, rating.topic,
    rating.value !== null && `value ${rating.value.toLocaleString("en")}`,
    amounts.map((pair) => pair.join(" ")), rating.private && "private",
  );
}

export const noteOf = ({ note }) => note && html("q", { class: "note" }, theirs(note));

export function verdictCard(answer, about, ...moreFacts) {
  const tone = TONES[answer.verdict];
  const hasFigures = answer.trust !== null;
  const facts = dotted(
    hasFigures && [`trust ${answer.trust.toFixed(2)}`, `confidence ${answer.confidence.toFixed(2)}`],
    !answer.complete && "incomplete", moreFacts,
  );
  return html("div", { class: `verdict ${tone}` },
    html("p", { class: "headline" }, html("strong", {}, answer.verdict), theirs(about)),
    html("p", { class: "sentence" }, answer.sentence),
    hasFigures && bar(answer.trust, tone),
    facts && html("p", { class: "quiet small" }, facts));
}

// `brief` gives each rater one line, and leaves the rest to a tooltip.
export function evidenceTable(answer, { self = "You", brief = false } = {}) {
  const heading = (text, title) => html("th", { scope: "col", title }, text);
  const row = (voice) => {
    const via = voice.path.slice(0, -1).flatMap((name, hop) => [hop > 0 && " › ", theirs(name)]);
    const isNamesake = voice.path.at(-1)?.toLowerCase() === "you" && self === "You";
    return html("tr", {},
      html("th", { scope: "row" },
        isNamesake && html("span", { class: "quiet" }, "Your friend "),
        theirs(voice.path.at(-1) ?? self, "who"),
        via.length > 0 && html("span", { class: "via" }, " through ", via)),
      html("td", {}, (brief ? briefly : inFull)(voice, answer.time)),
      html("td", {},
        html("span", { class: "weight" }, bar(voice.weight, "plain"), voice.weight.toFixed(2)),
        voice.capped && html("span", { class: "via", title: CAPPED }, "capped")));
  };
  return answer.voices.length > 0 && html("table", { class: brief ? "evidence brief" : "evidence" },
    html("thead", {}, html("tr", {},
      heading("Who"), heading(brief ? "Newest ratings" : "What they said"),
      heading("Weight", "How much this word counts. The asker's own counts as 1"))),
    html("tbody", {}, answer.voices.map(row)));
}

export const caveats = (answer) => [
  ...answer.gaps.map(({ name, reason }) => [theirs(name), ` ${GAPS[reason]}.`]),
  ...answer.skewed.map((name) => ["Ratings by ", theirs(name), " are dated over a day ahead, and are ignored."]),
  ...answer.overruled_feeds.map((name) =>
    ["The feed ", theirs(name), " lists it, but loses to the allow-list and to your own good dealings."]),
];

const factsOf = ({ rating, counts }, now) => dotted(ratingFacts(rating, now), !counts && "too old to count");

const inFull = ({ ratings, older }, now) => [
  ratings.map((one) => html("div", { class: "said" },
    scoreChip(one.rating.score, one.counts), " ",
    theirs(factsOf(one, now), "quiet small"), noteOf(one.rating))),
  older > 0 && html("div", { class: "quiet small" }, `and ${counted(older, "older rating")}`),
];

function briefly({ ratings, older }, now) {
  const more = ratings.slice(2).length + older;
  return [
    ratings.slice(0, 2).map((one) =>
      scoreChip(one.rating.score, one.counts, dotted(factsOf(one, now), one.rating.note))),
    more > 0 && html("span", { class: "quiet small" }, `+${more}`),
  ];
}
