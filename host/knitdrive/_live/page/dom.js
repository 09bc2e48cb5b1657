// Everything on the page is built from nodes, never from markup, so that users' text stays text.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Leaves an unchanged node alone, which a screen reader would otherwise read out again. */
export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** A cell is text, or [text, whether it is beyond a limit]. */
export function fillTable(table, header, rows) {
  const cell = (tag, content) => {
    const [text, bad] = [content].flat();
    return element(tag, { className: bad ? "bad" : "" }, text);
  };
  const row = (tag, cells) => element("tr", {}, ...cells.map((each) => cell(tag, each)));
  table.replaceChildren(row("th", header), ...rows.map((cells) => row("td", cells)));
}

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
