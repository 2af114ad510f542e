// The whole Gantt chart, with the proposal and the Pareto front if there are any.

import { address } from "../api.js";
import { chart } from "../charts.js";
import { action, cssColour, h, panel, patch, table } from "../dom.js";
import { objective, words } from "../format.js";
import { send } from "../forms.js";
import { Gantt } from "../gantt/chart.js";
import { store } from "../store.js";
import { comparison, movesSummary, movesTable } from "./pieces.js";

export function plan(root, _query, leaving) {
  const gantt = new Gantt(leaving);
  const proposal = h("div.stack");
  const front = frontPanel(leaving);
  const download = (format, text) =>
    h("a.button", { href: address("export", { format }), download: true }, text);
  const replan = action("Replan", () => send({ type: "replan_requested" }, "Searching."));
  const tools = h(
    "div.tools",
    {},
    gantt.tools(),
    h("span.grow"),
    replan,
    download("xlsx", "Excel"),
    download("csv", "CSV"),
  );
  const hint = h(
    "p.muted",
    {},
    "Drag to move, pinch or Ctrl+wheel to zoom. Select planned work to pin it.",
  );
  root.append(proposal, h("section.panel", {}, tools, gantt.element, hint), front.element);
  return (state) => {
    patch(proposal, state.proposal && proposalPanel(state.proposal));
    front.update(state.front);
    gantt.update(store.gantt, state.now);
  };
}

function proposalPanel({ id, before, after, moved, ...counts }) {
  const answer = (label, type, done, kind) =>
    action(label, () => send({ type, proposal: id }, done), { class: kind, "data-key": id });
  const buttons = h(
    "div.tools",
    {},
    answer("Approve", "plan_approved", "The plan is in force.", "primary"),
    answer("Reject", "plan_rejected", "The plan in force stays."),
    h("span.muted", {}, `Moves ${movesSummary(counts)}.`),
  );
  const differences = h(
    "div.columns",
    {},
    comparison(before, after, ["In force", "Proposed"]),
    h("div.short", {}, movesTable(moved)),
  );
  return h(
    "section.panel.proposal",
    {},
    h("h2", {}, "A better plan awaits approval"),
    buttons,
    differences,
  );
}

function frontPanel(leaving) {
  let picked = null;
  let shown = null;
  const list = h("div.short");
  const plot = chart("The plans of the front", leaving, ({ customdata }) => {
    picked = customdata;
    update(shown);
    list.querySelector("[aria-current]")?.scrollIntoView({ block: "nearest" });
  });
  const element = panel(
    "Plans to pick from: none is better in everything",
    h("div.columns", {}, plot, list),
  );
  function update(front) {
    element.hidden = !front;
    if (front?.proposal !== shown?.proposal) picked = front?.recommended;
    shown = front;
    if (!front) return;
    const varies = (name) => new Set(front.options.map((o) => o.objectives[name])).size > 1;
    const names = Object.keys(front.options[0].objectives).sort((a, b) => varies(b) - varies(a));
    const row = ({ option, objectives }) => [
      h(
        "span",
        { "aria-current": option === picked && "true" },
        option + 1,
        option === front.recommended && " (recommended)",
      ),
      ...names.filter(varies).map((name) => objective(name, objectives[name])),
      action(
        "Use",
        () =>
          send(
            { type: "plan_approved", proposal: front.proposal, option },
            "The plan is in force.",
          ),
        {
          "data-key": front.proposal,
          "aria-label": `Use plan ${option + 1}`,
        },
      ),
    ];
    patch(list, table(["Plan", ...names.filter(varies).map(words), ""], front.options.map(row)));
    drawFront(plot, front.options, names, picked);
  }
  return { element, update };
}

function drawFront(plot, options, [across, up], picked) {
  const isPicked = options.map(({ option }) => option === picked);
  const points = {
    mode: "markers",
    x: options.map(({ objectives }) => objectives[across]),
    y: options.map(({ objectives }) => objectives[up]),
    customdata: options.map(({ option }) => option),
    text: options.map(({ option }) => `Plan ${option + 1}`),
    hoverinfo: "text",
    marker: {
      size: isPicked.map((yes) => (yes ? 20 : 12)),
      symbol: isPicked.map((yes) => (yes ? "diamond" : "circle")),
      color: isPicked.map((yes) => cssColour(yes ? "moved" : "running")),
    },
  };
  plot.draw([points], {
    xaxis: { title: { text: words(across) } },
    yaxis: { title: { text: words(up) } },
  });
}
