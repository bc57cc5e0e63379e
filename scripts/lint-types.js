// `npm run lint:types`: what `tsc` and `eslint .` report. ESLint is given the checked programs, so that it need not
// work out every type a second time.
import { join } from "node:path";
import { ESLint } from "eslint";
import ts from "typescript";
import { root } from "./setup.js";

const naming = { getCanonicalFileName: (name) => name, getCurrentDirectory: () => root, getNewLine: () => "\n" };

function report(diagnostics) {
  if (diagnostics.length === 0) return;
  process.stdout.write(ts.formatDiagnostics(diagnostics, naming));
  process.exitCode = 1;
}

function check(config) {
  const reader = { ...ts.sys, onUnRecoverableConfigFileDiagnostic: (diagnostic) => report([diagnostic]) };
  const { fileNames, options, errors } = ts.getParsedCommandLineOfConfigFile(join(root, config), {}, reader);
  const host = ts.createCompilerHost(options);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseForTypeErrors;
  const program = ts.createProgram({ rootNames: fileNames, options, host, configFileParsingDiagnostics: errors });
  report(ts.getPreEmitDiagnostics(program));
  return program;
}

check("tsconfig.sdk.json");
// The first that has a file speaks for it, and the web app's also has the client's.
const programs = [check("tsconfig.json"), check("web/tsconfig.json")];

const parserOptions = { projectService: false, programs };
const overrideConfig = { files: ["**/*.{ts,tsx}"], ignores: ["test/**"], languageOptions: { parserOptions } };
const eslint = new ESLint({ cwd: root, overrideConfig });
const results = await eslint.lintFiles(".");
process.stdout.write(await (await eslint.loadFormatter()).format(results));
if (results.some(({ messages }) => messages.length > 0)) process.exitCode = 1;
