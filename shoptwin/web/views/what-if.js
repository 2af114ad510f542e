// Questions put to a copy of the live state. Nothing here changes the shop.

import { orderFields, toJob } from "../actions.js";
import { post } from "../api.js";
import { empty, h, panel, patch, table } from "../dom.js";
import { moment, span, wallClock } from "../format.js";
import { choice, dateTime, duration, form, machineOptions } from "../forms.js";
import { store } from "../store.js";
import { comparison } from "./pieces.js";

export function whatIf(root) {
  const answer = h(
    "div",
    { "aria-live": "polite" },
    empty("Ask a question. The shop itself does not change."),
  );
  const machines = machineOptions(store.state.machines);
  const question = (title, fields, toEvent) => {
    async function submit(values) {
      patch(answer, outcome(await post("what-if", { events: [toEvent(values)] })));
      answer.scrollIntoView({ block: "nearest" });
    }
    return panel(title, form(fields, "Work it out", submit));
  };
  const now = `${wallClock(store.live.now).replace(" ", "T").slice(0, -3)}`;
  const questions = [
    question(
      "A machine goes down",
      [choice("Machine", "machine", machines), duration("For", "repair", { required: true })],
      (values) => ({ type: "machine_down", ...values }),
    ),
    question(
      "We work an extra shift",
      [
        choice("Machine", "machine", [["", "All"], ...machines]),
        dateTime("From", "start", { required: true, value: now }),
        dateTime("Until", "end", { required: true }),
      ],
      (values) => ({ type: "overtime_added", ...values }),
    ),
    question("We take this order", orderFields(), (values) => ({
      type: "order_added",
      job: toJob({ id: unusedId(), ...values }),
    })),
  ];
  root.append(h("div.columns.three", {}, questions), panel("Answer", answer));
  return () => {};
}

function unusedId() {
  let id = "New order";
  for (let n = 2; id in store.live.orders; n++) id = `New order ${n}`;
  return id;
}

function outcome({ sentence, before, after, orders }) {
  const row = (order) => [
    order.job,
    moment(order.due),
    moment(order.before),
    [
      moment(order.after),
      order.due !== null && order.after > order.due && h("span.late", {}, " ▲ late"),
    ],
    order.delay == null
      ? "–"
      : `${span(Math.abs(order.delay))} ${order.delay > 0 ? "later" : "sooner"}`,
  ];
  const changed = orders.length
    ? h(
        "div.short",
        {},
        table(["Order", "Due", "As things are", "Then", "Change"], orders.map(row)),
      )
    : empty("No order changes.");
  return [
    h("p.lead", {}, sentence),
    h("div.columns", {}, comparison(before, after, ["As things are", "Then"]), changed),
  ];
}
