// Times three kinds of small round trip to the broker. This runs as a worker, which shares the
// page's connection but is not held up while the page decodes and draws.
import { connect } from "/weir.js";

const PAUSE_MS = 100;

/** @param {string} id @param {() => Promise<unknown>} trip */
const measure = async (id, trip) => {
  for (;;) {
    const start = performance.now();
    const answered = await trip().then(() => true, () => false);
    if (answered) postMessage({ id, milliseconds: performance.now() - start });
    await new Promise((resolve) => setTimeout(resolve, answered ? PAUSE_MS : 5 * PAUSE_MS));
  }
};

/** @param {string} path @param {object} body */
const post = async (path, body) => {
  const headers = { "Content-Type": "application/json" };
  const options = { method: "POST", headers, body: JSON.stringify(body) };
  const response = await fetch(path, { ...options, priority: "high" });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
};

const topic = `example.gallery.${Math.random().toString(36).slice(2)}`;
const events = new EventSource(`/events?topic=${topic}&urgency=0`);
const hearOwnEvent = () =>
  new Promise((resolve, reject) => {
    if (events.readyState !== EventSource.OPEN) throw new Error("not connected");
    events.onmessage = resolve;
    events.onerror = reject;
    post("/publish", { topic }).catch(reject);
  });

measure("fetch", () => post("/call", { procedure: "wamp.session.count" }));
measure("event", hearOwnEvent);

// With no queue, a wait for the connection is not taken for a round trip.
const weir = await connect("/ws", {
  queueLimit: 0,
  onState: (state) => postMessage({ connected: state === "open" }),
});
measure("wamp", () => weir.call("wamp.session.count"));
