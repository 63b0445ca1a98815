// Elements are only ever built here, and a string among the children becomes a text node.

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter((child) => child));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

export const counted = (count, noun, plural = `${noun}s`) =>
  `${count.toLocaleString("en")} ${count === 1 ? noun : plural}`;

const UNITS = [["year", 365 * 86400], ["day", 86400], ["hour", 3600], ["minute", 60]];

export function ago(seconds) {
  const [unit, length] = UNITS.find(([, length]) => Math.abs(seconds) >= length) ?? ["second", 1];
  const count = Math.floor(Math.abs(seconds) / length);
  return count ? `${counted(count, unit)} ${seconds > 0 ? "ago" : "ahead"}` : "just now";
}

export function bar(share, kind) {
  const filled = html("i", { class: kind });
  filled.style.width = `${100 * Math.min(share, 1)}%`;
  return html("span", { class: "bar" }, filled);
}
