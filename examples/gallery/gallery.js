// Loads large images and draws the round trips that probes.js times meanwhile.
export {};

const SAMPLES = 100;

/** @param {string} id */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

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

/** @type {Record<string, number[]>} */
const history = { fetch: [], event: [], wamp: [] };
const meter = /** @type {HTMLTemplateElement} */ (element("meter"));
for (const id in history) element(id).append(meter.content.cloneNode(true));

new Worker("probes.js", { type: "module" }).onmessage = ({ data }) => {
  if ("connected" in data) {
    element("status").textContent = data.connected ? "Connected" : "Reconnecting";
    element("status").classList.toggle("live", data.connected);
  } else {
    history[data.id] = [...history[data.id], data.milliseconds].slice(-SAMPLES);
    draw(element(data.id), history[data.id]);
  }
};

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

element("again").onclick = loadImages;
loadImages();
