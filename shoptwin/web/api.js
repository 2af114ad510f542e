// The twin's HTTP API. Addresses are relative, so the page also works under a proxy's prefix.

const SILENCE_MS = 15000;
const RETRY_MS = 1000;

export function address(path, query = {}) {
  const url = new URL(`api/${path}`, location.href);
  url.username = url.password = ""; // fetch refuses them, and the browser remembers the login.
  for (const [key, value] of Object.entries(query)) {
    if (value != null) url.searchParams.set(key, value);
  }
  return url.href;
}

async function request(url, options) {
  let response;
  try {
    response = await fetch(url, options);
  } catch {
    throw new Error("The twin does not answer.");
  }
  const body = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(body.detail ?? `The twin answered ${response.status}.`);
  return body;
}

export const get = (path, query) => request(address(path, query));

export const post = (path, body) =>
  request(address(path), {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });

export const upload = (file) =>
  request(address("orders", { filename: file.name }), { method: "POST", body: file });

export function report(event) {
  // randomUUID is missing on plain HTTP off loopback.
  const id = `page-${crypto.getRandomValues(new Uint32Array(4)).join("-")}`;
  return post("events", { id, ...event });
}

// Calls back with each state, and with null when the connection is lost. It never gives up.
export function follow(hear) {
  const source = new EventSource(address("stream"));
  let watchdog = setTimeout(lose, SILENCE_MS);
  function lose() {
    clearTimeout(watchdog);
    source.close();
    hear(null);
    setTimeout(() => follow(hear), RETRY_MS);
  }
  source.onerror = lose;
  source.onmessage = (message) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(lose, SILENCE_MS);
    hear(JSON.parse(message.data));
  };
}

// Keeps one answer fresh: `want(key, ...arguments)` asks again when the key has changed, with one
// request at a time and a rest between them. A failure is tried again at the next call.
export function watcher(load, hear, restMs) {
  let wanted = null;
  let loaded = null;
  let busy = false;
  async function run() {
    busy = true;
    while (wanted && wanted.key !== loaded) {
      const asked = wanted;
      try {
        hear(await load(...asked.args), asked.key);
        loaded = asked.key;
      } catch {
        wanted = null;
      }
      await new Promise((resolve) => setTimeout(resolve, restMs));
    }
    busy = false;
  }
  return (key, ...args) => {
    wanted = { key, args };
    if (!busy) run();
  };
}
