// Elements are only ever built here, and a string among the children becomes a text node.

// Controls, and the marks that hide in text or turn it around. Joiners spell words, so they stay.
const UNSEEN = /[\p{Cc}\u00ad\u061c\u200b\u200e\u200f\u2028-\u202e\u2060-\u2069\ufeff]/gu;
const handlers = new WeakMap();

export const printable = (text) =>
  text.replace(UNSEEN, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`);

// A child that is left out still holds its place, so that `render` pairs up those after it.
const asNodes = (children) =>
  children.flat(Infinity).map((child) =>
    child instanceof Node ? child : new Text(child ? printable(String(child)) : ""));

function build(element, attributes, children) {
  const own = {};
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") own[name] = value;
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  handlers.set(Object.assign(element, own), own);
  element.append(...asNodes(children));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

// Give `parent` these children by changing only what differs, so that a live update takes away no
// focus, selection or typed text. Children pair up by their `data-key`, or else by their order.
export const render = (parent, ...children) => patchChildren(parent, asNodes(children));

function patchChildren(parent, wanted) {
  const keyOf = (node) => node.dataset?.key;
  const present = [...parent.childNodes];
  const keyed = new Map(present.filter(keyOf).map((node) => [keyOf(node), node]));
  const plain = present.filter((node) => !keyOf(node)).reverse();
  const result = wanted.map((node) => {
    const old = keyOf(node) ? keyed.get(keyOf(node)) : plain.pop();
    keyed.delete(keyOf(node));
    return old?.nodeName === node.nodeName ? patch(old, node) : node;
  });
  const kept = new Set(result);
  present.filter((node) => !kept.has(node)).forEach((node) => node.remove());
  let next = parent.firstChild;
  for (const node of result) {
    // To move a node is to take the focus from it, so the others move around that one.
    if (node === next || node.contains(document.activeElement)) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function patch(old, wanted) {
  if (old instanceof Text) {
    if (old.data !== wanted.data) old.data = wanted.data;
    return old;
  }
  for (const name of new Set([...old.getAttributeNames(), ...wanted.getAttributeNames()])) {
    const value = wanted.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue; // The reader opens things.
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  for (const name of Object.keys(handlers.get(old) ?? {})) old[name] = null;
  handlers.set(Object.assign(old, handlers.get(wanted)), handlers.get(wanted));
  patchChildren(old, [...wanted.childNodes]);
  return old;
}
