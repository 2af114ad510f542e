// Dialogs, fields and the short message that says how an action went.

import { report } from "./api.js";
import { button, h } from "./dom.js";
import { unit } from "./format.js";

let toastTimer;

export function toast(text, bad = false) {
  const element = document.querySelector("#toast");
  Object.assign(element, { textContent: text, hidden: false, className: bad ? "bad" : "" });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.hidden = true), bad ? 12000 : 4000);
}

export const send = (event, done) =>
  report(event).then(
    () => toast(done),
    (error) => toast(error.message, true),
  );

export const field = (label, name, properties = {}) =>
  h(
    "label.field",
    {},
    h("span", {}, label),
    h("input", { name, autocomplete: "off", ...properties }),
  );

export const amount = (label, name, properties = {}) =>
  field(label, name, { type: "number", min: 0, step: "any", ...properties });

export const duration = (label, name, properties) =>
  amount(`${label} (${unit()})`, name, properties);

export const dateTime = (label, name, properties) =>
  field(label, name, { type: "datetime-local", step: "any", ...properties });

// Options are [value, text] pairs.
export function choice(label, name, options, selected) {
  const option = ([value, text]) => h("option", { value, selected: value === selected }, text);
  const select = h("select", { name, "aria-label": label }, options.map(option));
  return h("label.field", {}, h("span", {}, label), select);
}

export const machineOptions = (machines) =>
  Object.entries(machines).map(([id, { name }]) => [id, name === id ? id : `${id} ${name}`]);

// Returns a form that calls `submit` with its values, and shows the error if that fails.
// Numbers are numbers, and an empty field is left out.
export function form(fields, label, submit, ...otherButtons) {
  const problem = h("p.problem", { role: "alert" });
  const go = h("button.primary", {}, label);
  async function onsubmit(event) {
    event.preventDefault();
    const filled = [...event.target.elements].filter((input) => input.name && input.value !== "");
    const read = (input) => (input.type === "number" ? input.valueAsNumber : input.value);
    [go.disabled, problem.textContent] = [true, ""];
    try {
      await submit(Object.fromEntries(filled.map((input) => [input.name, read(input)])));
    } catch (error) {
      problem.textContent = error.message;
    }
    go.disabled = false;
  }
  return h("form", { onsubmit }, fields, problem, h("div.buttons", {}, otherButtons, go));
}

export function show(title, content) {
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() });
  dialog.append(
    h("h2", {}, title),
    content(() => dialog.close()),
  );
  document.body.append(dialog);
  dialog.showModal();
}

// Asks for the fields, and reports the event that `toEvent` makes of them.
export function ask(title, fields, label, toEvent) {
  show(title, (close) => {
    async function submit(values) {
      await report(toEvent(values));
      close();
      toast("Recorded.");
    }
    return form(fields, label, submit, button("Close", close));
  });
}
