// Builds nodes. Strings only ever become text nodes, so nothing that a venue says can be markup.
import { word } from "./words.js";

export const byId = (id) => document.getElementById(id);

export function el(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child != null && child !== false));
  return node;
}

export function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export function withShare(node, share) {
  node.style.setProperty("--share", `${Math.round(100 * Math.min(1, Math.max(0, share)))}%`);
  return node;
}

// Leaves alone what has not changed, and with it the focus and the selection.
export function fill(id, ...nodes) {
  const parent = byId(id);
  const wanted = el("div", "", ...nodes).childNodes;
  const same = wanted.length === parent.childNodes.length
    && [...wanted].every((node, index) => node.isEqualNode(parent.childNodes[index]));
  if (!same) parent.replaceChildren(...wanted);
}

export const nothing = () => el("p", "empty", word("none"));

// A column is its heading, its class, and a function from a row to what the cell holds.
export function table(rows, columns) {
  if (!rows.length) return nothing();
  const head = el("tr", "", ...columns.map(([name, kind]) => el("th", kind, word(name))));
  const body = rows.map((row) => el("tr", "", ...columns.map(([, kind, read]) => {
    const cell = el("td", kind, read(row));
    if (kind === "prose") cell.title = cell.textContent;
    return cell;
  })));
  return el("table", "", head, ...body);
}
