// Alerts, and the log of why each plan was changed or kept.

import { button, empty, h, panel, patch } from "../dom.js";
import { moment, words } from "../format.js";
import { visit } from "../store.js";
import { alertList, comparison, movesSummary, movesTable } from "./pieces.js";

export function decisions(root) {
  return (state) => {
    const log = state.decisions.length
      ? h("ul.feed", {}, state.decisions.map(entry))
      : empty("None yet.");
    const alerts = h(
      "div.stack",
      {},
      panel("Alerts", alertList(state.alerts, "Nothing needs attention.")),
      panel("Cleared", alertList(state.cleared_alerts, "None.")),
    );
    patch(root, h("div.split", {}, panel("Decision log", log), alerts));
  };
}

function entry(decision) {
  const { time, outcome, version, by, before, after, moved } = decision;
  const heading = [
    moment(time),
    words(outcome),
    `plan ${version}`,
    by && `by ${by}`,
    decision.repeats > 1 && `${decision.repeats} times`,
  ]
    .filter(Boolean)
    .join(" · ");
  const details = h(
    "details",
    {},
    h("summary", {}, movesSummary(decision)),
    Object.keys(before).length > 0 && comparison(before, after, ["Before", "After"]),
    moved.length > 0 && movesTable(moved),
    button("See the shop at that moment", () => visit(time)),
  );
  const key = `${time} ${outcome} ${version}`;
  return h("li", { "data-key": key }, h("small", {}, heading), decision.sentence, details);
}
