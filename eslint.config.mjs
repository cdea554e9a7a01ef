import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["build/"] },
  js.configs.recommended,
  {
    rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" },
  },
  // By convention here, .js runs in a browser and .mjs in Node.
  { files: ["**/*.js"], languageOptions: { globals: globals.browser } },
  { files: ["examples/{shared,two_pages}/*.js"], languageOptions: { sourceType: "script" } },
  { files: ["**/*.mjs"], languageOptions: { globals: globals.node } },
];
