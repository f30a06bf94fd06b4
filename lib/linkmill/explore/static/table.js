// Tables that sort by any column. The order is part of the address.

import { change, parameters } from "./address.js";
import { button, fill, html } from "./dom.js";
import { counted, isNumber, label, magnitude, nodeLink, number, shown } from "./wording.js";

const MOST_ROWS = 1000;

function compare(ours, theirs) {
  if (isNumber(ours) && isNumber(theirs)) return magnitude(ours) - magnitude(theirs);
  return String(ours).localeCompare(String(theirs), undefined, { numeric: true });
}

function sorted(rows, order = "") {
  const [key, sign] = order.startsWith("-") ? [order.slice(1), -1] : [order, 1];
  if (!Object.hasOwn(rows[0], key)) return rows;
  const missing = (row) => Number(row[key] == null);
  return [...rows].sort((a, b) => missing(a) - missing(b) || sign * compare(a[key], b[key]));
}

function described(column, rows) {
  const { key, ...given } = typeof column === "string" ? { key: column } : column;
  const sizes = rows.map((row) => (isNumber(row[key]) ? magnitude(row[key]) : 0));
  return {
    key,
    title: label(key),
    cell: key === "name" ? (name) => nodeLink(name) : shown,
    numeric: rows.some((row) => isNumber(row[key])),
    most: Math.max(...sizes),
    ...given,
  };
}

// A column is a key, or { key, title, cell, bar, most }.
export function table(id, rows, wanted) {
  const columns = wanted.map((column) => described(column, rows));
  const [body, setting] = [html("tbody"), `sort-${id}`];

  function cell({ key, cell, numeric, bar, most }, row) {
    const share = bar && most > 0 ? Math.max(0, magnitude(row[key]) / most) : null;
    const attributes = { class: [numeric && "number", bar && `bar ${bar}`].filter(Boolean).join(" ") };
    if (share) attributes["--share"] = `${(100 * share).toFixed(1)}%`;
    return html("td", attributes, cell(row[key], row));
  }

  function draw() {
    const order = parameters()[setting];
    columns.forEach(({ key }, at) => {
      const way = { [key]: "ascending", [`-${key}`]: "descending" }[order];
      headings[at].setAttribute("aria-sort", way ?? "none");
    });
    fill(body, sorted(rows, order).map((row) => html("tr", {}, columns.map((x) => cell(x, row)))));
  }

  const headings = columns.map(({ key, title, numeric }) => {
    const [first, second] = numeric ? [`-${key}`, key] : [key, `-${key}`];
    const sort = () => {
      change({ [setting]: parameters()[setting] === first ? second : first }, { replace: true });
      draw();
    };
    return html("th", { scope: "col", class: numeric && "number" }, button(title, sort));
  });
  draw();
  return html("div", { class: "rows" }, html("table", {}, html("thead", {}, html("tr", {}, headings)), body));
}

// Say how many rows are left out, and offer more. `setting` is the parameter that limits them.
export function remainder({ rows, total }, noun, setting, limit) {
  if (!(total > rows.length)) return null;
  const more = () => change({ [setting]: Math.min(MOST_ROWS, 4 * limit) }, { replace: true });
  return html(
    "p",
    { class: "quiet note" },
    `${number(rows.length)} of ${counted(total, noun)}; ${number(total - rows.length)} left out. `,
    rows.length >= limit && limit < MOST_ROWS && button("Show more", more, { "data-role": "more" }),
  );
}
