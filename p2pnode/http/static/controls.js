// Forms, buttons and messages. Each action shows that it is busy, and says what went wrong.

import { page, refresh } from "./live.js";
import { byId, html, render } from "./shared/dom.js";
import { capitalised } from "./shared/words.js";

const TOAST_MILLISECONDS = 10_000;
const busy = new Set();
const problems = new Map();
const drafts = new Map(); // What is typed into each form and not yet sent, for when it is drawn anew.
let toastTimer;

export const forgetProblems = () => problems.clear();

// What stands between backticks in the node's own messages is a command.
export const message = (text) =>
  capitalised(text.replace(/\.?$/, ".")).split("`").map((part, at) => (at % 2 ? html("code", {}, part) : part));

async function act(key, action, complain) {
  if (busy.has(key)) return;
  busy.add(key);
  problems.delete(key);
  page.draw();
  try {
    await action();
  } catch (error) {
    complain(error);
  }
  await refresh();
  busy.delete(key);
  page.draw();
}

// `action` gets the form's fields, with the name and value of the button that sent it.
export function form(key, action, ...children) {
  const onsubmit = (event) => {
    event.preventDefault();
    const element = event.target;
    const fields = Object.fromEntries(new FormData(element, event.submitter));
    act(key, async () => (await action(fields), drafts.delete(key), element.reset()), (error) => {
      problems.set(key, error.message);
      element.elements[error.field]?.focus();
    });
  };
  const oninput = ({ currentTarget }) =>
    drafts.set(key, draftInputs(currentTarget).map(({ name, value, checked }) => ({ name, value, checked })));
  const attributes = { "data-key": key, "aria-busy": String(busy.has(key)), autocomplete: "off", onsubmit, oninput };
  const made = html("form", attributes, children,
    problems.has(key) && html("p", { class: "notice bad", role: "alert" }, message(problems.get(key))));
  for (const input of draftInputs(made)) Object.assign(input, drafts.get(key)?.find(({ name }) => name === input.name));
  return made;
}

// A field that shows a setting is left out, or a draft would pass for what is saved.
const draftInputs = (element) =>
  [...element.querySelectorAll("input[name]:is([type=checkbox], :not([value], [type=password]))")];

export function button(key, label, action, attributes = {}) {
  const onclick = () => act(key, action, (error) => toast(message(error.message), { tone: "bad" }));
  return html("button", { type: "button", "aria-busy": String(busy.has(key)), onclick, ...attributes }, label);
}

export const submit = (label, attributes = { class: "primary" }) => html("button", attributes, label);

export const field = (label, name, attributes = {}) =>
  html("label", { class: "field" }, html("span", {}, label),
    html("input", { name, spellcheck: "false", autocapitalize: "off", ...attributes }));

export const choice = (label, name, options, chosen = null) =>
  html("label", { class: "field" }, html("span", {}, label),
    html("select", { name }, options.map(([value, text]) =>
      html("option", { "data-key": `=${value}`, value, selected: value === chosen }, text))));

export const checkbox = (label, name, checked = false) =>
  html("label", { class: "check" }, html("input", { type: "checkbox", name, checked }), label);

export const row = (...children) => html("div", { class: "row" }, children);
export const hint = (...children) => html("p", { class: "quiet" }, children);
export const notice = (...children) => html("p", { class: "notice warn" }, children);
export const heading = (title, lead) => html("div", { class: "heading" }, html("h1", {}, title), hint(lead));

export const card = (title, ...children) =>
  html("section", { class: "card", "data-key": title }, html("h2", {}, title), children);

export const fold = (title, ...children) =>
  html("details", { class: "fold", "data-key": title }, html("summary", {}, title), html("div", { class: "stack" }, children));

// `search` has the `text` and the `limit` of a list.
export function searchBox(label, search) {
  let timer;
  const oninput = (event) => {
    search.text = event.target.value.trim();
    clearTimeout(timer);
    timer = setTimeout(refresh, 200);
  };
  const attributes = { type: "search", "aria-label": label, placeholder: label, maxlength: 200 };
  return html("input", { ...attributes, value: search.text, spellcheck: "false", oninput });
}

// The button moves to the new end of the list, or goes, so the first new row takes the focus.
export const moreButton = (search, count) =>
  count >= search.limit && button("more", "Show more", async () => {
    search.limit *= 2;
    await refresh();
    byId("view").querySelector(".list")?.children[count]?.querySelector("button").focus();
  });

export function toast(content, { tone = "", undo = null } = {}) {
  const hide = () => render(byId("toast"));
  const undoing = undo && button("undo", "Undo", () => (hide(), undo()), { class: "link" });
  render(byId("toast"), html("div", { class: tone }, html("p", {}, content), undoing));
  const wait = () => (toastTimer = setTimeout(expire, TOAST_MILLISECONDS));
  const expire = () => (byId("toast").querySelector(":focus, button:hover") ? wait() : hide());
  clearTimeout(toastTimer);
  wait();
}

export function confirmed(title, consequence, verb) {
  const dialog = byId("dialog");
  const closer = (label, answer, attributes) =>
    html("button", { ...attributes, onclick: () => dialog.close(answer) }, label);
  render(dialog, html("div", { class: "stack" },
    html("h2", { id: "dialog-title" }, title), html("p", {}, consequence),
    row(closer("Cancel", "", { autofocus: true }), closer(verb, "yes", { class: "bad" }))));
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}
