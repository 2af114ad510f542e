// Key figures, where the machines' time and energy go, flow times and sensor trends.

import { chart, namedAxis } from "../charts.js";
import { cssColour, h, panel, patch } from "../dom.js";
import { number, percent, span, unit, words } from "../format.js";
import { tile } from "./pieces.js";
import { trends } from "./trends.js";

const SHARES = {
  busy: "running",
  setup: "setup",
  recovery: "recovery",
  blocked: "blocked",
  down: "down",
  starved: "finished",
};
const PATTERNS = { down: "/", blocked: ".", recovery: "|" };
const REDRAW_MS = 2000;

export function figures(root, _query, leaving) {
  const tiles = h("div.tiles");
  const [shares, energy, flow] = ["State shares", "Energy", "Flow times"].map((name) =>
    chart(name, leaving),
  );
  const flowNote = h("p.muted");
  const sensors = trends(leaving);
  const charts = [
    panel("Where the machines' time goes", shares),
    panel("Energy so far", energy),
    panel("Flow time of finished orders", flow, flowNote),
    sensors.element,
  ];
  root.append(tiles, h("div.columns", {}, charts));
  let timer = null;
  let latest = null;
  function draw() {
    drawShares(shares, latest.machines);
    drawEnergy(energy, latest.machines);
    drawFlow(flow, flowNote, latest.flow_times);
    sensors.update(latest);
  }
  leaving.addEventListener("abort", () => clearInterval(timer));
  return (state) => {
    latest = state;
    patch(tiles, keyFigures(state));
    if (timer === null) draw();
    timer ??= setInterval(draw, REDRAW_MS);
  };
}

const keyFigures = ({ kpis, objectives }) => [
  tile("On time", percent(kpis.on_time)),
  tile("Weighted tardiness", span(objectives.tardiness)),
  tile("OEE", percent(kpis.oee)),
  tile("Work in progress", kpis.work_in_progress),
  tile("Energy", `${number(kpis.energy_kwh)} kWh`),
  tile("Breakdowns", kpis.failures),
  tile("Better plans taken", kpis.switches),
];

function drawShares(element, machines) {
  const ids = Object.keys(machines);
  const traces = Object.entries(SHARES).map(([activity, colour]) => ({
    type: "bar",
    name: words(activity),
    y: ids.map((id) => machines[id].shares[activity]),
    marker: {
      color: cssColour(colour),
      pattern: { shape: PATTERNS[activity] ?? "", fillmode: "overlay" },
    },
    hovertemplate: "%{y:.0%}",
  }));
  const yaxis = { tickformat: ".0%", range: [0, 1] };
  element.draw(traces, { barmode: "stack", showlegend: true, xaxis: namedAxis(ids), yaxis });
}

function drawEnergy(element, machines) {
  const y = Object.values(machines).map((machine) => machine.energy_kwh);
  const bars = {
    type: "bar",
    y,
    marker: { color: cssColour("running") },
    hovertemplate: "%{y:.1f} kWh<extra></extra>",
  };
  const yaxis = { title: { text: "kWh" }, rangemode: "nonnegative" };
  element.draw([bars], { xaxis: namedAxis(Object.keys(machines)), yaxis });
}

function drawFlow(element, note, { bins, count, median, p90 }) {
  patch(
    note,
    count
      ? `Median ${span(median)}; nine in ten within ${span(p90)}.`
      : "No order has finished yet.",
  );
  const bars = {
    type: "bar",
    x: bins.map((bin) => (bin.from + bin.to) / 2),
    y: bins.map((bin) => bin.count),
    marker: { color: cssColour("running") },
    hoverinfo: "y",
  };
  const most = Math.max(1, ...bars.y);
  element.draw([bars], {
    bargap: 0.05,
    xaxis: { title: { text: unit() }, showgrid: false, rangemode: "nonnegative" },
    yaxis: { title: { text: "Orders" }, dtick: Math.ceil(most / 5), range: [0, most] },
  });
}
