// Building the page. Strings only ever become text nodes, so a beacon's text cannot become markup.

export const byId = (id) => document.getElementById(id);

const colours = {};
export const colour = (name) =>
  (colours[name] ??= getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim());

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export const el = (tag, ...rest) => filled(document.createElement(tag), ...rest);
export const svg = (tag, ...rest) => filled(document.createElementNS("http://www.w3.org/2000/svg", tag), ...rest);

function filled(element, attributes, ...children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...present(children));
  return element;
}

// Changes only what differs, so that focus and selection survive an update.
export function render(parent, ...children) {
  const focused = parent.contains(document.activeElement) && document.activeElement.getAttribute("href");
  morph(parent, el("div", {}, children));
  if (focused && document.activeElement.getAttribute("href") !== focused) {
    [...parent.querySelectorAll("a")].find((link) => link.getAttribute("href") === focused)?.focus();
  }
}

function morph(parent, model) {
  const wanted = [...model.childNodes];
  wanted.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (old.nodeType === Node.ELEMENT_NODE && old.cloneNode().isEqualNode(node.cloneNode())) morph(old, node);
    else old.replaceWith(node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

export const note = (text) => el("p", { class: "note" }, text);

// `columns` maps each heading to what makes its cell. On a phone each row becomes a card.
export function table(columns, rows, empty, rowClass = () => "") {
  if (!rows.length) return note(empty);
  const headings = Object.keys(columns);
  const line = (row) =>
    el("tr", { class: rowClass(row) }, headings.map((name) => el("td", { "data-label": name }, columns[name](row))));
  return el(
    "table",
    {},
    el("thead", {}, el("tr", {}, headings.map((name) => el("th", { scope: "col" }, name)))),
    el("tbody", {}, rows.map(line)),
  );
}

export function facts(pairs) {
  return el("dl", {}, pairs.map(([name, value]) => [el("dt", {}, name), el("dd", {}, value)]));
}
