import { open, readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect } from "chai";
import * as fc from "fast-check";
import { Appender, EARLY_SYNC_BYTES } from "../../store/content/appender.ts";
import { rejection, scratchFolder } from "../support/helpers.ts";

describe("an appender", () => {
  it("appends every byte in order, wherever a write stops short", async () => {
    const path = join(scratchFolder(), "file");
    const appends = fc.array(fc.array(fc.uint8Array()));
    const isWhole = fc.asyncProperty(appends, fc.nat(80), async (appends, most) => {
      await using file = await open(path, "w");
      const writev = file.writev.bind(file);
      file.writev = ((chunks) => writev([Buffer.concat(chunks).subarray(0, most)])) as any;
      const appender = new Appender(file);
      for (const chunks of appends) await appender.append(chunks);
      expect(await readFile(path)).to.deep.equal(Buffer.concat(appends.flat()));
    });
    await fc.assert(isWhole, { seed: 1, numRuns: 50 });
  });

  it("does not call a file durable when an early sync of it fails", async () => {
    const [early, lost] = [Promise.withResolvers(), new Error("EIO")];
    const appender = new Appender({
      writev: async ([chunk]) => ({ bytesWritten: chunk.length }),
      datasync: () => early.promise,
      sync: async () => undefined,
    } as any);
    await appender.append([new Uint8Array(EARLY_SYNC_BYTES)]);
    const syncing = rejection(appender.sync());
    early.reject(lost);
    expect(await syncing).to.equal(lost);
    expect(await rejection(appender.sync())).to.equal(lost);
  });
});
