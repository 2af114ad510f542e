// One sensor's trend from the twin's own store, with the limits that the shop sets for it.

import { get, watcher } from "../api.js";
import { chart, plain } from "../charts.js";
import { cssColour, empty, h, panel, patch } from "../dom.js";
import { unitMs, wallClock } from "../format.js";
import { store } from "../store.js";

const HOURS = { "Last hour": 1, "Last 8 hours": 8, "Last day": 24, "Last week": 168 };

export function trends(leaving) {
  const plot = chart("Sensor trend", leaving);
  const onchange = () => update(store.state);
  const sensor = h("select", { "aria-label": "Sensor", onchange });
  const periods = Object.entries(HOURS).map(([text, value]) =>
    h("option", { value, selected: value === 8 }, text),
  );
  const period = h("select", { "aria-label": "Period", onchange }, periods);
  const content = h("div", {}, h("div.tools", {}, sensor, period), plot);
  const none = empty("No machine has sent telemetry.");
  const want = watcher(
    async (query) => ({ ...query, ...(await get("trend", query)) }),
    (trend) => draw(plot, trend),
    500,
  );
  function update(state) {
    const pairs = Object.entries(state.machines).flatMap(([id, machine]) =>
      Object.keys(machine.sensors).map((name) => [id, name]),
    );
    [content.hidden, none.hidden] = [!pairs.length, pairs.length > 0];
    const values = pairs.map((pair) => JSON.stringify(pair));
    const selected = values.includes(sensor.value) ? sensor.value : values[0];
    patch(
      sensor,
      pairs.map((pair, index) => h("option", { value: values[index] }, pair.join(" · "))),
    );
    if (!selected || !store.connected) return;
    sensor.value = selected;
    const [machine, name] = JSON.parse(selected);
    const start = Math.max(0, state.now - (period.value * 3600e3) / unitMs());
    const query = { machine, sensor: name, start, end: state.now };
    want(JSON.stringify([query, period.value]), query);
  }
  return { element: panel("Sensor trends", none, content), update };
}

function draw(plot, { machine, sensor, points }) {
  const x = points.map((point) => wallClock(point.at));
  const series = (name, more) => ({
    x,
    y: points.map((point) => point[name]),
    mode: "lines",
    ...more,
  });
  const edge = { line: { width: 0 }, hoverinfo: "skip" };
  const traces = [
    series("low", edge),
    series("high", { ...edge, fill: "tonexty", fillcolor: cssColour("planned") }),
    series("mean", {
      line: { color: cssColour("running") },
      hoverinfo: "x+y",
      mode: x.length < 20 ? "lines+markers" : "lines",
    }),
  ];
  const line = { color: cssColour("down"), dash: "dash" };
  const shapes = store.shop.policy.sensors
    .filter((limit) => limit.sensor === sensor && (limit.machine ?? machine) === machine)
    .flatMap((limit) => [limit.min, limit.max].filter((value) => value != null))
    .map((y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line }));
  plot.draw(traces, { shapes, xaxis: { type: "date" }, yaxis: { title: { text: plain(sensor) } } });
}
