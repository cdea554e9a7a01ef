// Runs the agent of javascript.js in Node. Its argument is `node` for autobahn-js, or `wampy`.
/* global makeAgent, autobahnSession, wampySession */
import { createInterface } from "node:readline";
import "./javascript.js";

async function loadWampy() {
  return wampySession((await import("wampy")).Wampy, (await import("ws")).default, {
    json: (await import("wampy/JsonSerializer.js")).JsonSerializer,
    msgpack: (await import("wampy/MsgpackSerializer.js")).MsgpackSerializer,
    cbor: (await import("wampy/CborSerializer.js")).CborSerializer,
  });
}

// autobahn-js warns of every connection that closes, which would bury real failures.
console.warn = () => {};

const loadAutobahn = async () => autobahnSession((await import("autobahn")).default);
const obey = makeAgent(await (process.argv[2] === "wampy" ? loadWampy() : loadAutobahn()));

// The MessagePack and CBOR libraries decode 64-bit integers as BigInt.
const plainNumbers = (key, value) => (typeof value === "bigint" ? Number(value) : value);

for await (const line of createInterface({ input: process.stdin })) {
  const reply = await obey(...JSON.parse(line)).then(
    (value) => ({ value }),
    (error) => ({ failure: error?.stack ?? String(error) }),
  );
  console.log("reply:", JSON.stringify(reply, plainNumbers));
}
process.exit();
