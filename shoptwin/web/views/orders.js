// Every order with its due date, its forecast, and its chance of being on time.

import { addOrder, cancelOrder, changeOrder } from "../actions.js";
import { get, upload, watcher } from "../api.js";
import { action, empty, h, meter, patch, table } from "../dom.js";
import { count, moment, percent, span, words } from "../format.js";
import { send, toast } from "../forms.js";
import { store } from "../store.js";

const LISTED = 200;
const OPEN = ["planned", "started", "waiting"];
const HEADINGS = [
  "Order",
  "Product",
  "Status",
  "Progress",
  "Due",
  "Forecast",
  "Chance on time",
  "P90 on this plan",
  "",
];

export function orders(root) {
  let risks = new Map();
  const list = h("div");
  const problem = h("p.problem", { role: "alert" });
  const label = "Find an order or product";
  const search = h("input", {
    type: "search",
    placeholder: label,
    "aria-label": label,
    oninput: draw,
  });
  const file = h("input", {
    type: "file",
    accept: ".xlsx,.csv,.tsv,.txt",
    hidden: true,
    onchange: take,
  });
  const tools = [
    search,
    h("span.grow"),
    action("Upload a spreadsheet", () => file.click()),
    action("New order", addOrder, { class: "primary" }),
  ];
  root.append(h("section.panel", {}, h("div.tools", {}, tools, file), problem, list));

  const hear = (risk) => {
    risks = new Map(Object.entries(risk.orders));
    draw();
  };
  const wantRisk = watcher(() => get("risk"), hear, 3000);

  async function take() {
    problem.textContent = "";
    try {
      toast(`Added ${count((await upload(file.files[0])).accepted, "order")}.`);
    } catch (error) {
      problem.textContent = `No order was added. ${error.message}`;
    }
    file.value = "";
  }

  function draw() {
    const text = search.value.trim().toLowerCase();
    const found = Object.entries(store.state.orders)
      .filter(([id, order]) => `${id} ${order.product ?? ""}`.toLowerCase().includes(text))
      .sort(
        ([, a], [, b]) => isOpen(b) - isOpen(a) || (a.due ?? Infinity) - (b.due ?? Infinity) || 0,
      );
    const riskOf = (id, order) => (store.at === null && isOpen(order) ? risks.get(id) : null);
    const rows = found.slice(0, LISTED).map(([id, order]) => row(id, order, riskOf(id, order)));
    const more =
      found.length > LISTED && empty(`${found.length - LISTED} more: search to find them.`);
    patch(list, rows.length ? table(HEADINGS, rows) : empty("No orders."), more);
  }

  return () => {
    if (store.connected) wantRisk(store.live.revision);
    draw();
  };
}

const isOpen = (order) => OPEN.includes(order.status);

function row(id, order, risk) {
  const steps = order.operations_done + order.operations_left;
  const chance = risk?.on_time;
  return [
    h("strong", {}, id),
    `${order.quantity} × ${order.product ?? "part"}`,
    [words(order.status), order.waiting && h("small.late", {}, order.waiting)],
    h(
      "span.inline",
      {},
      meter(steps ? order.operations_done / steps : 0),
      `${order.operations_done}/${steps}`,
    ),
    moment(order.due),
    [moment(order.forecast), order.late > 0 && h("span.late", {}, ` ▲ ${span(order.late)} late`)],
    chance == null
      ? "–"
      : h("span.inline", {}, meter(chance, chance < 0.8 && "warn"), percent(chance)),
    moment(risk?.p90),
    isOpen(order) && h("span.inline", { "data-key": id }, actions(id, order)),
  ];
}

function actions(id, order) {
  const arrived = () => send({ type: "material_arrived", job: id }, `${id} can go on.`);
  return [
    action("Change", () => changeOrder(id, order), { "aria-label": `Change ${id}` }),
    action("Cancel", () => cancelOrder(id), { "aria-label": `Cancel ${id}` }),
    /material/.test(order.waiting ?? "") && action("Material arrived", arrived),
  ];
}
