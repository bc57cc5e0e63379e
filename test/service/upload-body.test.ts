import { PassThrough, Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { finished } from "node:stream/promises";
import { setTimeout as delay, setImmediate as nextTurn } from "node:timers/promises";
import { expect } from "chai";
import * as fc from "fast-check";
import { withUpload } from "../../api/uploads/body.ts";
import { KiB, MiB, runs } from "../formats/support.ts";
import { rejection, seededBytes } from "../support/helpers.ts";

describe("an upload's body", () => {
  const noise = Buffer.from(seededBytes(3 * MiB));

  /** Counts what has been taken from it. */
  function sender(length, chunkSize): any {
    return new (class extends Readable {
      sent = 0;
      _read() {
        const chunk = noise.subarray(this.sent, Math.min(length, this.sent + chunkSize));
        this.sent += chunk.length;
        this.push(chunk.length > 0 ? chunk : null);
      }
    })();
  }

  it("gives the bytes that were sent, and takes little more than its reader has", async () => {
    const cases = [fc.nat(noise.length), fc.integer({ min: KiB, max: 64 * KiB }), fc.integer({ min: 1, max: 50 })];
    await fc.assert(
      fc.asyncProperty(fc.tuple(...cases), async ([length, chunkSize, lagEvery]) => {
        const raw = sender(length, chunkSize);
        const chunks = [];
        let read = 0;
        await withUpload({ raw }, async (body) => {
          for await (const chunk of body) {
            read += chunk.length;
            if (chunks.push(chunk) % lagEvery === 0) await nextTurn();
            expect(raw.sent - read).to.be.below(1.25 * MiB);
          }
        });
        return Buffer.concat(chunks).equals(noise.subarray(0, length));
      }),
      runs(30),
    );
  });

  it("never takes a body that broke off for a whole one", async () => {
    for (const failure of [undefined, new Error("reset")]) {
      const early: any = new PassThrough().on("error", () => undefined).destroy(failure);
      await nextTurn();
      expect((await rejection(withUpload({ raw: early }, buffer))).code).to.equal("upload-dropped");

      const raw: any = new PassThrough();
      raw.write("some");
      async function breakOff(body) {
        for await (const chunk of body) if (chunk.length > 0) raw.destroy(failure);
      }
      expect((await rejection(withUpload({ raw }, breakOff))).code).to.equal("upload-dropped");
    }
  });

  it("passes over what its reader left, and fails any read that comes too late", async () => {
    const raw = sender(noise.length, 64 * KiB);
    await withUpload({ raw }, (body) => body[Symbol.asyncIterator]().next());
    await finished(raw);
    expect(raw.sent).to.equal(noise.length);

    const chunks = await withUpload({ raw: sender(3 * KiB, KiB) }, async (body) => {
      const iterator = body[Symbol.asyncIterator]();
      await iterator.next();
      await nextTurn();
      return iterator;
    });
    expect((await rejection(chunks.next())).code).to.equal("upload-dropped");

    let waiting;
    const silent: any = new PassThrough();
    await withUpload({ raw: silent }, async (body) => void (waiting = rejection(body[Symbol.asyncIterator]().next())));
    expect((await waiting).code).to.equal("upload-dropped");
  });

  it("drops a client for its own silence, not for the node's", async () => {
    const raw: any = new PassThrough();
    raw.write("early");
    const read = [];
    async function slowly(body) {
      for await (const chunk of body) {
        await delay(30);
        if (read.push(String(chunk)) === 1) raw.write("late");
      }
    }
    expect((await rejection(withUpload({ raw }, slowly, 10))).code).to.equal("upload-dropped");
    expect(read).to.deep.equal(["early", "late"]);
    expect(raw.destroyed).to.equal(true);
    expect(String(await withUpload({ raw: new PassThrough().end("whole") as any }, buffer))).to.equal("whole");
  });
});
