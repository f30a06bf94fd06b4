// What the network is, its leading nodes and communities, and places to start.

import { html } from "./dom.js";
import { Drawing } from "./drawing.js";
import { Panel } from "./panel.js";
import { remainder, table } from "./table.js";
import { joined, label, nameText, nodeLink, number } from "./wording.js";

const ROWS = 10;

function figures(values) {
  const texts = Object.entries(values).filter(([, value]) => typeof value === "number");
  return texts.slice(0, 3).map(([key, value]) => `${label(key)} ${number(value)}`).join(" · ");
}

export function overview(facts) {
  const title = facts.store.replace(/\/(store\/?)?$/, "").split("/").pop();
  const drawing = new Drawing(facts);
  const first = facts.jobs.includes("pagerank") ? "with the highest PageRank" : "that are commonest";
  const leading = new Panel("Start here", (answer) => drawing.show(answer.drawing), {
    about: `The nodes ${first}, and their closest links.`,
  });
  let given;
  const listing = (heading, name, noun, columns) => {
    const limit = () => Number(given[name] ?? ROWS);
    const draw = (answer) => [table(name, answer.rows, columns), remainder(answer, noun, name, limit())];
    const panel = new Panel(heading, draw);
    return { element: panel.element, load: () => panel.load("table", { table: name, limit: limit() }) };
  };
  const sizes = [{ key: "nodes", bar: "left" }, "edges"];
  const leaders = (names) => joined(names.slice(0, 4).map((name) => nodeLink(name)), ", ");
  const [ranked, communities, commonest, components] = [
    listing("Highest PageRank", "pagerank_top", "stored leader", ["name", { key: "rank", bar: "left" }]),
    listing("Largest communities", "community_sizes", "group", [
      { key: "leaders", title: "leading nodes", cell: leaders },
      ...sizes,
    ]),
    listing(facts.words ? "Commonest words" : "Commonest nodes", "nodes", "node", ["name", { key: "count", bar: "left" }]),
    listing("Largest components", "component_sizes", "component", [
      { key: "leaders", title: "commonest node", cell: leaders },
      ...sizes,
    ]),
  ];
  const state = (text, row) => html("span", { class: `job ${text}` }, text, row.reason && `: ${row.reason}`);
  const jobs = new Panel("Jobs", ({ rows }) =>
    table("jobs", rows, [{ key: "job", cell: (name) => html("code", {}, name) }, { key: "state", cell: state }, { key: "figures", cell: figures }]),
  );

  const kind = [facts.directed ? "A directed" : "An undirected", facts.weighted ? ", weighted" : ""];
  const what = ` network of ${number(facts.nodes)} ${facts.words ? "words" : "nodes"}`;
  const element = html(
    "div",
    {},
    html("h1", {}, nameText(title)),
    html("p", { class: "lead" }, kind, what, ` and ${number(facts.edges)} links.`),
    html(
      "div",
      { class: "columns", onpointerover: (event) => drawing.point(event.target.closest("a")?.nodeNamed) },
      html("div", { class: "stack" }, leading.element, communities.element, jobs.element),
      html("div", { class: "stack" }, ranked.element, commonest.element, components.element),
    ),
  );
  function update(parameters) {
    given = parameters;
    leading.load("leading");
    for (const panel of [ranked, communities, commonest, components]) panel.load();
    jobs.load("jobs");
  }
  return { title, element, update };
}
