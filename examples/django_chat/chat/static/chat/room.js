// Shows a room's lines, and connects again when its server goes away.

/** @param {string} id */
const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @type {WebSocket} */
let socket;

/** @param {{author?: string, text: string}} line A notice has no author. */
function show({ author, text }) {
  const item = document.createElement("li");
  if (author) item.appendChild(document.createElement("b")).textContent = author;
  else item.className = "notice";
  item.append(text);
  byId("lines").append(item);
  item.scrollIntoView();
}

/** @param {boolean} isConnected */
function showStatus(isConnected) {
  byId("status").textContent = isConnected ? "Connected" : "Reconnecting";
  byId("send").disabled = !isConnected;
}

function connect() {
  socket = new WebSocket(new URL("socket", location.href).href.replace(/^http/, "ws"));
  socket.onmessage = (event) => {
    const { history, line, notice } = JSON.parse(event.data);
    if (history) {
      byId("lines").replaceChildren();
      history.forEach(show);
      showStatus(true);
    } else {
      show(line ?? { text: notice });
    }
  };
  socket.onclose = () => {
    showStatus(false);
    setTimeout(connect, 500 + Math.random() * 1000);
  };
}

byId("form").onsubmit = (event) => {
  event.preventDefault();
  socket.send(JSON.stringify({ author: byId("author").value, text: byId("text").value }));
  byId("text").value = "";
};
connect();
