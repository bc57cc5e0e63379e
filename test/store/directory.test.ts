import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { openDataDirectory } from "../../store/directory.ts";
import { rejection, scratchFolder } from "../support/helpers.ts";
import { runScript } from "./support.ts";

const opener = (path, before = "") =>
  runScript(`
    import { openDataDirectory } from "./store/directory.ts";
    ${before}
    console.log(await openDataDirectory(${JSON.stringify(path)}).then(() => "open", (error) => error.message));`);

describe("the data directory", () => {
  it("is created private and marked, and can be opened again once released", async () => {
    const path = join(scratchFolder(), "a folder", "node");
    const directory = await openDataDirectory(path);
    expect(directory.path).to.equal(path);
    expect(readFileSync(join(path, "version"), "utf8")).to.equal("1\n");
    expect(statSync(path).mode & 0o777).to.equal(0o700);
    expect((await rejection(openDataDirectory(path))).code).to.equal("data-directory-locked");
    await directory.release();
    const again = await openDataDirectory(path);
    await directory.release();
    expect((await rejection(openDataDirectory(path))).message).to.contain(`pid ${process.pid}`);
    await again.release();
  });

  it("reads a marker with a byte order mark and CRLF", async () => {
    const path = scratchFolder();
    writeFileSync(join(path, "version"), "\uFEFF1\r\n");
    const directory = await openDataDirectory(path);
    expect(directory.path).to.equal(path);
    await directory.release();
  });

  for (const [marker, code] of [
    ["2\n", "newer-data-directory"],
    ["", "bad-data-directory"],
    ["1.4.0", "bad-data-directory"],
  ]) {
    it(`refuses the marker ${JSON.stringify(marker)} and touches nothing`, async () => {
      const path = scratchFolder();
      writeFileSync(join(path, "version"), marker);
      expect((await rejection(openDataDirectory(path))).code).to.equal(code);
      expect(readdirSync(path)).to.deep.equal(["version"]);
    });
  }

  it("refuses a file, and a path through one", async () => {
    const file = join(scratchFolder(), "notes.txt");
    writeFileSync(file, "mine");
    expect((await rejection(openDataDirectory(file))).message).to.contain("it is a file");
    expect((await rejection(openDataDirectory(join(file, "node")))).message).to.contain("is a file");
    expect(readFileSync(file, "utf8")).to.equal("mine");
  });

  it("refuses a folder that the user cannot write", async () => {
    const path = scratchFolder();
    chmodSync(path, 0o555);
    const node = opener(path, "if (process.getuid() === 0) process.setuid(65534);");
    expect(await node.nextLine().finally(node.kill)).to.contain("may not write");
  });

  it("goes to exactly one of several starters after a kill -9, though the old pid is in use", async () => {
    const path = scratchFolder();
    const first = opener(path);
    expect(await first.nextLine().finally(first.kill)).to.equal("open");
    writeFileSync(join(path, "pid"), `${process.pid}\n`);

    const racers = [1, 2, 3, 4].map(() => opener(path));
    const answers = await Promise.all(racers.map((racer) => racer.nextLine()));
    await Promise.all(racers.map((racer) => racer.kill()));
    const winner = racers[answers.indexOf("open")].child.pid;
    expect(answers.filter((answer) => answer.includes(`(pid ${winner})`))).to.have.length(3);
  });
});
