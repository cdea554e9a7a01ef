/* global stayConnected, element */
"use strict";
{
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

  stayConnected(async (session) => {
    const refresh = () => session.call("example.files.list").then(showFiles);
    await session.subscribe("example.files.changed", (changes) => {
      showChanges(changes);
      refresh();
    });
    await refresh().catch((error) => {
      // A service that starts later announces itself with an empty list of changes.
      if (error.message !== "wamp.error.no_such_procedure") throw error;
    });
  });
}
