import js from "@eslint/js";
import globals from "globals";

const markup = ["innerHTML", "outerHTML", "insertAdjacentHTML", "setHTMLUnsafe", "srcdoc"];

export default [
  { ignores: ["target/"] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "max-lines": ["error", 400],
      "no-shadow": "error",
      "no-var": "error",
      "prefer-const": "error",
    },
  },
  {
    files: ["src/admin/dashboard/*.js"],
    languageOptions: { globals: globals.browser },
    rules: {
      "no-restricted-properties": [
        "error",
        ...markup.map((property) => ({ property, message: "Logged text is inserted as text." })),
      ],
    },
  },
  { ignores: ["src/admin/dashboard/*.js"], languageOptions: { globals: globals.node } },
  // Some of a browser test's functions run in the page.
  { files: ["tests/browser/*.mjs"], languageOptions: { globals: globals.browser } },
];
