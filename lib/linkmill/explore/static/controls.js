// Inputs that each stand for one parameter of the address. `follow` sets them from it.

import { change } from "./address.js";
import { html } from "./dom.js";
import { nameInput } from "./search.js";

const TYPING_MS = 250;

const labelled = (title, input) => html("label", {}, html("span", {}, title), input);

export function choice(title, key, options, usual) {
  const onchange = () => change({ [key]: input.value === String(usual) ? null : input.value });
  const input = html("select", { onchange }, options.map(([value, text]) => html("option", { value }, text)));
  return { element: labelled(title, input), follow: (given) => (input.value = given[key] ?? usual) };
}

export function amount(title, key, placeholder) {
  let timer;
  const commit = () => input.isConnected && input.validity.valid && change({ [key]: input.value }, { replace: true });
  const oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(commit, TYPING_MS);
  };
  const input = html("input", { type: "number", step: "any", placeholder, oninput });
  const follow = (given) => input.value === (given[key] ?? "") || (input.value = given[key] ?? "");
  return { element: labelled(title, input), follow };
}

export function toggle(title, key) {
  const input = html("input", { type: "checkbox", onchange: () => change({ [key]: input.checked }) });
  const element = html("label", { class: "toggle" }, input, title);
  return { element, follow: (given) => (input.checked = given[key] === "true") };
}

export function node(title, key) {
  const { element, input } = nameInput(title, "Type a name", (name) => change({ [key]: name }));
  const field = html("div", { class: "field" }, html("span", { "aria-hidden": "true" }, title), element);
  return { element: field, follow: (given) => (input.value = given[key] ?? "") };
}

export function toolbar(...given) {
  const controls = given.filter(Boolean);
  return {
    element: html("div", { class: "toolbar" }, controls.map((control) => control.element ?? control)),
    follow: (parameters) => controls.forEach((control) => control.follow?.(parameters)),
  };
}
