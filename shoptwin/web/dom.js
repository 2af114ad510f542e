// Builds and updates elements. Text only ever becomes text nodes, so no name can become markup.

export function h(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  for (const [key, value] of Object.entries(properties)) {
    if (key.startsWith("on")) element[key] = value;
    else if (value !== false && value != null)
      element.setAttribute(key, value === true ? "" : value);
  }
  if (classes.length) element.classList.add(...classes);
  element.append(...nodes(children));
  return element;
}

function nodes(children) {
  return children
    .flat(Infinity)
    .filter((child) => child != null && child !== false && child !== "")
    .map((child) => (child instanceof Node ? child : document.createTextNode(child)));
}

// Changes elements in place: replacing a button between press and release would lose the click.
export function patch(parent, ...children) {
  const wanted = nodes(children);
  wanted.forEach((node, index) => {
    const current = parent.childNodes[index];
    if (!current) parent.append(node);
    else if (current.nodeName !== node.nodeName || keyOf(current) !== keyOf(node)) {
      current.replaceWith(node);
    } else morph(current, node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

// A control with another key acts on something else, so a press on the old one must not count.
const keyOf = (node) => node.dataset?.key;

function morph(current, node) {
  if (node.nodeType === Node.TEXT_NODE) {
    if (current.data !== node.data) current.data = node.data;
    return;
  }
  for (const name of current.getAttributeNames()) {
    const openedByUser = name === "open";
    if (!node.hasAttribute(name) && !openedByUser) current.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (current.getAttribute(name) !== value) current.setAttribute(name, value);
  }
  current.onclick = node.onclick;
  patch(current, ...node.childNodes);
}

export const panel = (title, ...children) => h("section.panel", {}, h("h2", {}, title), children);
export const empty = (text) => h("p.empty", {}, text);
export const button = (label, onclick, properties = {}) =>
  h("button", { type: "button", onclick, ...properties }, label);

// Hidden from viewers, and while the page shows the past or has lost the twin.
export const action = (label, onclick, { class: kind = "", ...properties } = {}) =>
  button(label, onclick, { class: `act ${kind}`, ...properties });

export function table(headings, rows) {
  const head = h(
    "tr",
    {},
    headings.map((heading) => h("th", { scope: "col" }, heading)),
  );
  const body = rows.map((cells) =>
    h(
      "tr",
      {},
      cells.map((cell) => h("td", {}, cell)),
    ),
  );
  return h("div.scroll", {}, h("table", {}, h("thead", {}, head), h("tbody", {}, body)));
}

export const meter = (share, kind = "") =>
  h("span.meter", { class: kind }, h("span", { style: `width:${Math.round(share * 100)}%` }));

export const cssColour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
