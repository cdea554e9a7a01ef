// Runs one scenario in Node, which must then end by itself. Questions go out as lines.
import { createInterface } from "node:readline";
import * as module from "../../clients/js/weir.js";
import { run } from "./test_js_scenarios.mjs";

const [name, addresses] = process.argv.slice(2);
const input = createInterface({ input: process.stdin });
const answers = input[Symbol.asyncIterator]();
const ask = async (...question) => {
  console.log(JSON.stringify(question));
  return JSON.parse((await answers.next()).value);
};
const WebSocket = process.env.USE_WS ? (await import("ws")).default : undefined;
await run(name, module, { ...JSON.parse(addresses), ask, WebSocket });
input.close();
process.stdin.destroy();
console.log('["done"]');
