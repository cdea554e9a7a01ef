// Loads large images while it times three kinds of small round trip to the same broker.
/* global stayConnected, element */
"use strict";
{
  const SAMPLES = 100;
  const PAUSE_MS = 100;

  /** @param {Element} card @param {number[]} samples in milliseconds */
  const draw = (card, samples) => {
    const sorted = [...samples].sort((a, b) => a - b);
    const [median, worst] = [sorted[sorted.length >> 1], sorted[sorted.length - 1]];
    const [figure, note, line] = card.querySelectorAll("output, small, polyline");
    figure.textContent = `${median.toFixed(1)} ms`;
    note.textContent = `median of the last ${samples.length}; worst ${worst.toFixed(1)} ms`;
    const points = samples.map((ms, index) => `${index},${29 - (28 * ms) / Math.max(worst, 20)}`);
    line.setAttribute("points", points.join(" "));
  };

  /** Times a round trip over and over. @param {string} id @param {() => Promise<unknown>} trip */
  const measure = async (id, trip) => {
    const card = element(id);
    card.append(/** @type {HTMLTemplateElement} */ (element("meter")).content.cloneNode(true));
    /** @type {number[]} */
    let samples = [];
    for (;;) {
      const start = performance.now();
      const answered = await trip().then(() => true, () => false);
      if (answered) {
        samples = [...samples, performance.now() - start].slice(-SAMPLES);
        draw(card, samples);
      }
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

  /** @type {WampSession | undefined} */
  let session;
  stayConnected((joined) => (session = joined));

  const loadImages = async () => {
    const response = await fetch("images/index.json", { cache: "no-store" });
    if (!response.ok) {
      element("progress").textContent = "No images yet: run examples/gallery/make_images.py";
      return;
    }
    /** @type {{name: string, bytes: number}[]} */
    const images = await response.json();
    const start = performance.now();
    let [count, bytes] = [0, 0];
    const tiles = images.map((image) => {
      const tile = new Image();
      tile.alt = "A generated landscape";
      tile.fetchPriority = "low";
      tile.decoding = "async";
      // A new query keeps the browser's cache out of it.
      tile.src = `images/${image.name}?${Date.now()}`;
      tile.onload = () => {
        if (!tile.isConnected) return;
        const seconds = (performance.now() - start) / 1000;
        bytes += image.bytes;
        element("progress").textContent =
          `${++count} of ${images.length} images, ` +
          `${(bytes / 1e6).toFixed(0)} MB in ${seconds.toFixed(1)} s`;
      };
      return tile;
    });
    element("images").replaceChildren(...tiles);
  };

  const [navigation] = /** @type {PerformanceNavigationTiming[]} */ (
    performance.getEntriesByType("navigation")
  );
  element("protocol").textContent =
    navigation.nextHopProtocol === "h2"
      ? "Over HTTP/2, the small replies overtake the images on the connection they share."
      : "Over HTTP/1.1, small requests queue with the images. Serve this with TLS to get HTTP/2.";

  measure("fetch", () => post("/call", { procedure: "wamp.session.count" }));
  measure("event", hearOwnEvent);
  measure("wamp", () => session?.call("wamp.session.count") ?? Promise.reject());
  element("again").onclick = loadImages;
  loadImages();
}
