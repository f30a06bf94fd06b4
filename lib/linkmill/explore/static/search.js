// A box that completes names as one types, and suggests others on a miss.

import { fill, html } from "./dom.js";
import { ask } from "./panel.js";
import { nameText } from "./wording.js";

const TYPING_MS = 60;
let boxes = 0;

export function nameInput(title, placeholder, choose) {
  const id = `names-${++boxes}`;
  let names = [];
  let [active, timer, asking] = [-1];

  function mark(place) {
    active = place;
    const options = [...list.querySelectorAll("[role=option]")];
    options.forEach((option, at) => option.setAttribute("aria-selected", String(at === place)));
    if (place < 0) return input.removeAttribute("aria-activedescendant");
    input.setAttribute("aria-activedescendant", `${id}-${place}`);
    options[place].scrollIntoView({ block: "nearest" });
  }

  function offer(found, note) {
    names = found;
    const options = names.map((name, at) =>
      html("li", { role: "option", id: `${id}-${at}`, onclick: () => take(name) }, nameText(name, 120)),
    );
    fill(list, note && html("li", { class: "quiet", role: "presentation" }, note), options);
    list.hidden = !list.firstChild;
    input.setAttribute("aria-expanded", String(!list.hidden));
    mark(-1);
  }

  function close() {
    clearTimeout(timer);
    asking?.abort();
    offer([]);
  }

  function take(name) {
    close();
    choose(name);
  }

  async function complete() {
    const { signal } = (asking = new AbortController());
    const { rows = [], note, error, refused } = await ask("search", { text: input.value }, signal);
    const found = rows.map((row) => row.name);
    if (!signal.aborted) offer(found, error ?? refused ?? (found.length ? note : "No name is like that"));
  }

  function oninput() {
    clearTimeout(timer);
    asking?.abort();
    mark(-1);
    if (input.value) timer = setTimeout(complete, TYPING_MS);
    else close();
  }

  function onkeydown(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.isComposing) return;
    if (step && names.length) mark((Math.max(active, -step) + step + names.length) % names.length);
    else if (event.key === "Enter" && input.value) take(names[active] ?? input.value);
    else if (event.key === "Escape" && !list.hidden) close();
    else return;
    event.preventDefault();
  }

  const input = html("input", {
    type: "text",
    role: "combobox",
    dir: "auto",
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    maxlength: 5000,
    "aria-label": title,
    "aria-autocomplete": "list",
    "aria-expanded": "false",
    "aria-controls": id,
    placeholder,
    oninput,
    onkeydown,
    onblur: close,
  });
  // A press on the list must not take the focus, which would close it before the click.
  const keep = (event) => event.preventDefault();
  const list = html("ul", { id, role: "listbox", "aria-label": "Names", hidden: true, onmousedown: keep });
  return { element: html("div", { class: "names" }, input, list), input };
}
