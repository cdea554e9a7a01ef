import { connect } from "/weir.js";

/** @param {string} id */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} name @param {string} note */
const row = (name, note) => {
  const item = document.createElement("li");
  item.appendChild(document.createElement("span")).textContent = name;
  item.appendChild(document.createElement("small")).textContent = note;
  return item;
};

/** @param {{folder: string, files: [string, number][]}} listing */
const showFiles = ({ folder, files }) => {
  element("folder").textContent = `Watching ${folder}`;
  element("files").replaceChildren(
    ...files.map(([name, size]) => row(name, `${size.toLocaleString()} bytes`)),
  );
};

/** @param {[string, string][]} changes */
const showChanges = (changes) => {
  const list = element("changes");
  for (const [name, change] of changes) {
    list.prepend(row(name, change));
    list.children[100]?.remove();
  }
};

const weir = await connect("/ws", {
  onState(state) {
    element("status").textContent = state === "open" ? "Connected" : "Reconnecting";
    element("status").classList.toggle("live", state === "open");
  },
});

const refresh = () =>
  weir.call("example.files.list").then(showFiles, (error) => {
    // A service that starts later announces itself with an empty list of changes.
    if (error.uri !== "wamp.error.no_such_procedure") throw error;
  });

/** @param {any[]} args */
const onChanges = ([changes]) => {
  showChanges(changes);
  return refresh();
};

await weir.subscribe("example.files.changed", onChanges, { onGap: refresh });
await refresh();
