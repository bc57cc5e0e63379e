import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import tseslint from "typescript-eslint";

// A folder may import only those before it.
const LAYERS = ["formats", "chain", "client", "store", "indexer", "oracle", "api", "devnet", "cli", "scripts", "test"];
const BROWSER_SAFE = ["formats", "chain", "client"];

function importRules(layer, patterns = []) {
  const later = LAYERS.slice(LAYERS.indexOf(layer) + 1);
  const upward = {
    regex: `^(\\.\\./)+(${later.join("|")})/`,
    message: `${layer}/ may import only the folders listed before it in docs/architecture.md.`,
  };
  return { "no-restricted-imports": ["error", { patterns: [upward, ...patterns] }] };
}

const nodeOnly = { regex: "^node:|/node/", message: "This code also runs in browsers; Node-only code goes in node/." };

const beyondClient = {
  regex: `^(\\.\\./)+(${LAYERS.filter((layer) => layer !== "client").join("|")})/`,
  message: "web/ may import only client/.",
};

export default defineConfig(
  { ignores: ["dist", "artifacts", "cache", "coverage", "**/generated"] },
  js.configs.recommended,
  {
    files: ["**/*.{ts,tsx}"],
    ignores: ["test/**"],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/explicit-module-boundary-types": "error",
      "@typescript-eslint/no-non-null-assertion": "error",
      eqeqeq: ["error", "smart"],
    },
  },
  {
    files: ["test/**/*.ts"],
    extends: [tseslint.configs.recommended],
    // chai's assertions are bare expressions, and tests carry no type annotations.
    rules: { "@typescript-eslint/no-unused-expressions": "off", "@typescript-eslint/no-explicit-any": "off" },
  },
  { files: ["**/*.js"], languageOptions: { globals: { process: "readonly", console: "readonly", URL: "readonly" } } },
  LAYERS.slice(0, -1).map((layer) => ({ files: [`${layer}/**`], rules: importRules(layer) })),
  { files: ["web/**"], rules: { "no-restricted-imports": ["error", { patterns: [beyondClient, nodeOnly] }] } },
  BROWSER_SAFE.map((layer) => ({
    files: [`${layer}/**`],
    ignores: [`${layer}/node/**`],
    rules: importRules(layer, [nodeOnly]),
  })),
);
