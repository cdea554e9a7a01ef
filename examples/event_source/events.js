"use strict";
{
  const [status, command, list] = ["status", "command", "events"].map(
    (id) => /** @type {HTMLElement} */ (document.getElementById(id)),
  );

  /** @param {string} text */
  const show = (text) => {
    const row = document.createElement("li");
    row.appendChild(document.createElement("span")).textContent = text;
    row.appendChild(document.createElement("time")).textContent = new Date().toLocaleTimeString();
    list.prepend(row);
    list.children[100]?.remove();
  };

  const source = new EventSource("/events?topic=example.news");
  source.onmessage = (event) => {
    /** @type {{args: unknown[]}} */
    const { args } = JSON.parse(event.data);
    show(args.map((arg) => (typeof arg === "string" ? arg : JSON.stringify(arg))).join(" "));
  };
  // The browser reconnects by itself, and the broker says so if anything fell in between.
  source.addEventListener("gap", () => show("Some events may have been missed."));
  source.onopen = source.onerror = () => {
    const live = status.classList.toggle("live", source.readyState === EventSource.OPEN);
    status.textContent = live ? "Connected" : "Reconnecting";
  };

  command.textContent = `curl ${location.origin}/publish \\
  --json '{"topic": "example.news", "args": ["Hello from curl"]}'`;
}
