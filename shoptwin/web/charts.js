// Plotly charts in the page's colours. The library is large, so it loads with the first chart.

import { cssColour, h } from "./dom.js";

let library = null;

function plotly() {
  library ??= new Promise((resolve) => {
    const onerror = () => (library = null);
    const onload = () => resolve(window.Plotly);
    document.head.append(h("script", { src: "static/plotly.js", onload, onerror }));
  });
  return library;
}

// Plotly reads some tags in labels.
export const plain = (text) =>
  String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// Names as positions with labels, or Plotly would take 007 for a number.
export const namedAxis = (names) => ({
  tickvals: names.map((_, index) => index),
  ticktext: names.map(plain),
  showgrid: false,
});

export function chart(label, leaving, onpick) {
  const element = h("div.chart", { role: "img", "aria-label": label });
  let drawn = null;
  leaving.addEventListener("abort", () => window.Plotly?.purge(element));
  element.draw = async (traces, layout) => {
    const library = await plotly();
    const whole = themed(layout);
    const content = JSON.stringify([traces, whole]);
    if (content === drawn || leaving.aborted) return;
    const first = drawn === null;
    drawn = content;
    await library.react(element, traces, whole, { displayModeBar: false, responsive: true });
    if (first && onpick) element.on?.("plotly_click", ({ points }) => onpick(points[0]));
  };
  return element;
}

function themed({ xaxis, yaxis, ...layout }) {
  const axis = {
    gridcolor: cssColour("line"),
    zeroline: false,
    automargin: true,
    fixedrange: true,
  };
  const { fontFamily, fontSize } = getComputedStyle(document.body);
  return {
    font: { family: fontFamily, size: parseFloat(fontSize) * 0.85, color: cssColour("text") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    margin: { l: 10, r: 10, t: 10, b: 10 },
    showlegend: false,
    legend: { orientation: "h", y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: { ...axis, ...xaxis, title: { ...xaxis?.title, standoff: 10 } },
    yaxis: { ...axis, ...yaxis, title: { ...yaxis?.title, standoff: 14 } },
    ...layout,
  };
}
