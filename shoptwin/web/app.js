// The frame around the views: navigation, the clock, banners and the history slider.

import { button, h, patch } from "./dom.js";
import { clock, day, moment, words } from "./format.js";
import { connect, store, visit } from "./store.js";
import { connections } from "./views/connections.js";
import { decisions } from "./views/decisions.js";
import { figures } from "./views/figures.js";
import { floor } from "./views/floor.js";
import { operator } from "./views/operator.js";
import { orders } from "./views/orders.js";
import { plan } from "./views/plan.js";
import { whatIf } from "./views/what-if.js";

// A view fills its root once, and returns the function that brings it up to date.
const VIEWS = new Map([
  ["floor", ["Floor", floor]],
  ["plan", ["Plan", plan]],
  ["orders", ["Orders", orders]],
  ["decisions", ["Decisions", decisions]],
  ["figures", ["Figures", figures]],
  ["what-if", ["What if", whatIf]],
  ["operator", ["Operator", operator]],
  ["connections", ["Connections", connections]],
]);
const find = (selector) => document.querySelector(selector);
const slider = find("#scrub");
let shown = null;

function route() {
  const [name, query = ""] = location.hash.slice(1).split("?");
  return { name: VIEWS.has(name) ? name : "floor", query: new URLSearchParams(query) };
}

function render() {
  const { state } = store;
  const mayAct = store.connected && store.at === null && store.me?.role === "operator";
  document.body.classList.toggle("may-act", Boolean(mayAct));
  document.body.classList.toggle("lost", store.connected === false);
  patch(find("#banners"), banners());
  if (!state || !store.shop) return;
  const { name, query } = route();
  document.title = `${state.shop} · Shoptwin`;
  patch(find("#shop"), state.shop);
  patch(
    find("nav"),
    [...VIEWS].map(([key, [title]]) => tab(key, title, key === name)),
  );
  patch(find("#status"), status(state));
  if (store.at === null) slider.value = slider.max;
  else if (!slider.matches(":active")) slider.value = (store.at / store.live.now) * slider.max;
  const place = `${location.hash} ${store.connections}`;
  if (shown?.place !== place) {
    shown?.leaving.abort();
    const [root, leaving] = [h("div.view", { id: name }), new AbortController()];
    find("main").replaceChildren(root);
    shown = { place, leaving, update: VIEWS.get(name)[1](root, query, leaving.signal) };
  }
  shown.update(state);
}

function tab(key, title, current) {
  const troubles = {
    decisions: store.state.alerts.length,
    connections: store.live.health.filter((part) => !part.connected).length,
  }[key];
  const badge = troubles ? h("span.badge", {}, troubles) : null;
  return h("a", { href: `#${key}`, "aria-current": current && "page" }, title, badge);
}

const status = (state) => [
  h("span.facts", {}, `${words(state.mode)} · plan ${state.version}`, h("br"), day(state.now)),
  h("time", {}, clock(state.now)),
];

function banners() {
  const banner = (kind, ...content) => h("p.banner", { class: kind }, content);
  if (store.connected === false) {
    const stale = store.live ? ` This is the shop as it was at ${moment(store.live.now)}.` : "";
    return banner("bad", `Connection lost. Trying again.${stale}`);
  }
  if (store.at !== null) {
    const back = button("Back to live", () => visit(null));
    return banner("past", `This is the past: ${moment(store.at)}.`, back);
  }
  if (store.state?.proposal && route().name !== "plan") {
    return banner("note", "A better plan awaits approval.", h("a", { href: "#plan" }, "Review it"));
  }
  return null;
}

slider.oninput = () => {
  const share = slider.value / slider.max;
  if (store.live) visit(share === 1 ? null : share * store.live.now);
};
addEventListener("hashchange", render);
connect(render);
