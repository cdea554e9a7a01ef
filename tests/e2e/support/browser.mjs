// Drives Chromium for browser.py: each line of input is an operation, each line of output a reply.
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

const browser = await chromium.launch({
  executablePath: process.argv[2],
  args: ["--disable-gpu", "--disable-quic", "--ignore-certificate-errors", "--no-proxy-server"],
});
let context;
let pages = [];

const operations = {
  async open() {
    context ??= await browser.newContext({ viewport: { width: 1100, height: 760 } });
    const page = await context.newPage();
    const errors = [];
    page.setDefaultTimeout(60_000);
    page.on("pageerror", (error) => errors.push(String(error)));
    page.on("console", (line) => line.type() === "error" && errors.push(line.text()));
    return pages.push({ page, errors }) - 1;
  },
  page: (number, method, ...rest) => pages[number].page[method](...rest),
  errors: (number) => pages[number].errors,
  async reset() {
    await context?.close();
    context = undefined;
    pages = [];
  },
};

console.log("ready");
for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...rest] = JSON.parse(line);
  try {
    console.log(JSON.stringify({ value: await operations[name](...rest) }));
  } catch (error) {
    console.log(JSON.stringify({ error: String(error) }));
  }
}
await browser.close();
