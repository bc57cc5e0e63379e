import { createRequire } from "node:module";

/** The path of a Node 24 or newer: the running one, or else the one among the optional dependencies. */
export function modernNode() {
  if (parseInt(process.versions.node) >= 24) return process.execPath;
  const { platform, arch } = process;
  const name = `node-${platform === "darwin" && arch === "arm64" ? "bin-" : ""}${platform}-${arch}`;
  try {
    return createRequire(import.meta.url).resolve(`${name}/bin/node`);
  } catch {
    return undefined;
  }
}
