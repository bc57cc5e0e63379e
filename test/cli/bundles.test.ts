import { readFileSync } from "node:fs";
import { expect } from "chai";
import { scratchFolder } from "../support/helpers.ts";
import { holdfast } from "./support.ts";

const LIST_MODULES = `import { registerHooks } from "node:module";
registerHooks({ load: (url, context, next) => (console.error(url), next(url, context)) });`;

describe("the built command", () => {
  it("runs from its bundle, and loads no second copy of viem whose errors it would not know", async () => {
    const env = { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(LIST_MODULES)}` };
    const { stderr } = await holdfast(["refund", 1, "--dir", scratchFolder()], { env });
    expect(stderr).to.include("/dist/bundles/refund-").and.not.include("/node_modules/viem/");
  });

  it("tells its version", async () => {
    const { version } = JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8"));
    expect((await holdfast(["--version"])).stdout).to.equal(`${version}\n`);
  });
});
