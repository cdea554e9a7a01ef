// Just enough of a WAMP client to call and register. The two pages use it in place of /weir.js so
// that they also work from file://, where a page cannot import modules from beside it.
/* exported stayConnected, element */
"use strict";

const WAMP = {
  HELLO: 1, WELCOME: 2, ERROR: 8,
  CALL: 48, RESULT: 50, REGISTER: 64, REGISTERED: 65, INVOCATION: 68, YIELD: 70,
};

/** @typedef {(...args: any[]) => unknown} Handler */

class WampSession {
  #socket;
  #lastRequest = 0;
  /** @type {Map<number, {resolve: Handler, reject: Handler, handler?: Handler}>} */
  #requests = new Map();
  /** @type {Map<number, Handler | undefined>} */
  #registrations = new Map();

  /**
   * @param {string} url
   * @param {() => void} onJoin
   * @param {() => void} onClose
   */
  constructor(url, onJoin, onClose) {
    const roles = { caller: {}, callee: {} };
    this.#socket = new WebSocket(url, "wamp.2.json");
    this.#socket.onopen = () => this.#send(WAMP.HELLO, "realm1", { roles });
    this.#socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      if (message[0] === WAMP.WELCOME) onJoin();
      else this.#receive(message);
    };
    this.#socket.onclose = () => {
      for (const { reject } of this.#requests.values()) reject(new Error("connection lost"));
      onClose();
    };
  }

  /** @param {string} procedure @param {Handler} handler @param {object} options */
  register(procedure, handler, options = {}) {
    return this.#request(WAMP.REGISTER, [options, procedure], handler);
  }

  /** Resolves to the first result. @param {string} procedure @param {unknown[]} args */
  call(procedure, ...args) {
    return this.#request(WAMP.CALL, [{}, procedure, args]);
  }

  /** @param {unknown[]} message */
  #send(...message) {
    this.#socket.send(JSON.stringify(message));
  }

  /** @param {number} type @param {unknown[]} rest @param {Handler} [handler] */
  #request(type, rest, handler) {
    return new Promise((resolve, reject) => {
      if (this.#socket.readyState !== WebSocket.OPEN) throw new Error("not connected");
      this.#requests.set(++this.#lastRequest, { resolve, reject, handler });
      this.#send(type, this.#lastRequest, ...rest);
    });
  }

  /** @param {any[]} message */
  #receive(message) {
    const [type] = message;
    if (type === WAMP.INVOCATION) return this.#invoke(message[1], message[2], message[4] ?? []);

    const id = type === WAMP.ERROR ? message[2] : message[1];
    const request = this.#requests.get(id);
    this.#requests.delete(id);
    if (type === WAMP.REGISTERED) this.#registrations.set(message[2], request?.handler);
    if (type === WAMP.ERROR) return request?.reject(new Error(message[4]));
    return request?.resolve(message[3]?.[0]);
  }

  /** @param {number} id @param {number} registration @param {unknown[]} args */
  async #invoke(id, registration, args) {
    try {
      this.#send(WAMP.YIELD, id, {}, [await this.#registrations.get(registration)?.(...args)]);
    } catch (error) {
      this.#send(WAMP.ERROR, WAMP.INVOCATION, id, {}, "example.error", [String(error)]);
    }
  }
}

/** @param {string} id */
function element(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Joins the broker that served this page, again after each loss, and shows the state in #status.
 * A page from file:// joins 127.0.0.1:8080, or the broker that `?broker=HOST:PORT` names.
 * @param {(session: WampSession) => unknown} onJoin
 */
function stayConnected(onJoin) {
  const fromFile = location.protocol === "file:";
  const named = new URLSearchParams(location.search).get("broker");
  const host = fromFile ? (named ?? "127.0.0.1:8080") : location.host;
  const url = `${location.protocol === "https:" ? "wss" : "ws"}://${host}/ws`;
  const show = (/** @type {string} */ text, live = false) => {
    element("status").textContent = text;
    element("status").classList.toggle("live", live);
  };
  const joined = async () => {
    try {
      await onJoin(session);
      show("Connected", true);
    } catch (error) {
      show(String(error));
    }
  };
  const closed = () => {
    show(`No broker at ${host}${fromFile ? ", or it lacks --allow-file-pages" : ""}`);
    setTimeout(() => stayConnected(onJoin), 1000);
  };
  const session = new WampSession(url, joined, closed);
}
