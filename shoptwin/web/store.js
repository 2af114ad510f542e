// What the page shows: the live state as it is pushed, or an earlier one from the log.

import { follow, get, watcher } from "./api.js";
import { setClock } from "./format.js";

export const store = {
  live: null,
  state: null, // `live`, or the state at `at`.
  gantt: null,
  shop: null,
  me: null,
  at: null,
  connected: null,
  connections: 0,
  changed: () => {},
};

let liveGantt = null;

const wantGantt = watcher(
  () => get("gantt"),
  (gantt) => {
    liveGantt = gantt;
    show();
  },
  400,
);

const wantShop = watcher(
  () => Promise.all([get("shop"), get("me")]),
  (answers) => {
    [store.shop, store.me] = answers;
    show();
  },
  1000,
);

const wantPast = watcher(
  (at) => get("past", { at }),
  (past) => {
    if (store.at === null) return;
    store.state = { ...store.live, ...past.state };
    store.gantt = past.gantt;
    show();
  },
  50,
);

let visits = 0;

export function visit(at) {
  store.at = at;
  if (at !== null) wantPast(++visits, at);
  show();
}

function show() {
  if (store.at === null) [store.state, store.gantt] = [store.live, liveGantt];
  if (store.state) setClock(store.state);
  store.changed();
}

export function connect(changed) {
  store.changed = changed;
  follow((state) => {
    if (state && !store.connected) store.connections += 1;
    store.connected = state !== null;
    if (state) {
      store.live = state;
      wantShop(store.connections);
      wantGantt(`${store.connections} ${state.revision}`);
    }
    show();
  });
}
