// The health of each connection, and the events that were kept aside.

import { get, watcher } from "../api.js";
import { empty, h, panel, patch, table } from "../dom.js";
import { moment, number } from "../format.js";
import { store } from "../store.js";
import { statusOf, tile } from "./pieces.js";

export function connections(root) {
  let rejected = [];
  const hear = (answer) => {
    rejected = answer.rejected;
    draw();
  };
  const wantRejected = watcher(() => get("events/rejected", { limit: 20 }), hear, 1000);
  function draw() {
    const { events, health, machines } = store.live;
    const tiles = [
      tile("Events accepted", number(events.accepted)),
      tile("Repeats dropped", number(events.duplicate)),
      tile("Kept aside", number(events.rejected), events.rejected && "warn"),
    ];
    const part = ({ name, kind, connected, detail }) => [
      h("strong", {}, name),
      kind,
      h("span", { class: connected ? "good" : "late" }, connected ? "✓ Working" : "✕ Not working"),
      detail,
    ];
    const heard = ([id, machine]) => [
      h("strong", {}, id),
      statusOf(machine),
      moment(machine.last_seen),
    ];
    const refusal = ({ at, by, reason, payload }) => [
      moment(at),
      by,
      reason,
      h("code", {}, payload.slice(0, 200)),
    ];
    patch(
      root,
      h("div.tiles", {}, tiles),
      h(
        "div.split",
        {},
        panel("Connections", table(["Name", "Kind", "State", "Detail"], health.map(part))),
        panel(
          "Machines",
          table(["Machine", "Status", "Last heard"], Object.entries(machines).map(heard)),
        ),
      ),
      panel(
        "Latest events kept aside",
        rejected.length
          ? table(["When", "From", "Why", "Event"], rejected.map(refusal))
          : empty("None."),
      ),
    );
  }
  return () => {
    if (store.connected) wantRejected(store.live.events.rejected);
    draw();
  };
}
