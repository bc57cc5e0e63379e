import { once } from "node:events";
import { createServer, request } from "node:http";
import { inspect } from "node:util";
import { expect } from "chai";
import { openPlace } from "../../store/content/backend.ts";
import { openS3Bucket } from "../../store/content/s3/backend.ts";
import { rejection, scratchFolder, seededBytes } from "../support/helpers.ts";
import { describeWithS3 } from "../support/s3.ts";
import { describeBackends, newBucket, sharedS3, writeFile } from "./backends.ts";
import { MiB } from "./support.ts";

const TWO_PARTS = seededBytes(16 * MiB + 1000, "two parts");

describeBackends("files", (newPlace) => {
  let place, files, elsewhere;
  beforeEach(async () => {
    place = await newPlace();
    [{ files }, { files: elsewhere }] = await Promise.all([1, 2].map(() => openPlace(place.settings, scratchFolder())));
  });

  it("give any range, less what lies beyond their end, and nothing once they are removed", async () => {
    const [name, bytes] = [files.newName("car"), seededBytes(1000)];
    await writeFile(files, name, bytes);
    for (const range of ["0 1000", "0 1", "999 1", "10 0", "900 500", "1000 1", "5000 10"]) {
      const [offset, length] = range.split(" ").map(Number);
      expect(
        bytes.subarray(offset, offset + length).equals(await elsewhere.read(name, offset, length)),
        range,
      ).to.equal(true);
    }
    expect(await elsewhere.sizeOf(name)).to.equal(1000);
    await elsewhere.remove(name);
    await elsewhere.remove(name);
    expect([(await files.read(name, 0, 10)).length, await files.sizeOf(name)]).to.deep.equal([0, 0]);
  });

  it("are listed with their sizes and times, an empty one too", async () => {
    const sizes = Object.fromEntries([0, 1, 70_000].map((size) => [files.newName("part"), size]));
    for (const [name, size] of Object.entries(sizes)) await writeFile(files, name, Buffer.alloc(size));
    const listed: any[] = await Array.fromAsync(elsewhere.list());
    expect(Object.fromEntries(listed.map(({ name, size }) => [name, size]))).to.deep.equal(sizes);
    for (const { name, size, modifiedAt } of listed) {
      expect(modifiedAt.getTime()).to.be.closeTo(Date.now(), 3_600_000);
      expect(await elsewhere.sizeOf(name)).to.equal(size);
    }
  });

  it("are read by their writer before they are finished, and by all after", async () => {
    const name = files.newName("car");
    const sink = await files.create(name);
    await sink.append([TWO_PARTS.subarray(0, 5), TWO_PARTS.subarray(5, -10)]);
    expect(TWO_PARTS.subarray(3, -10).equals(await files.read(name, 3, TWO_PARTS.length))).to.equal(true);
    await sink.append([TWO_PARTS.subarray(-10)]);
    await sink.sync();
    await sink.sync();
    expect(TWO_PARTS.equals(await elsewhere.read(name, 0, TWO_PARTS.length))).to.equal(true);
    await sink.close();
    expect(await place.unlisted()).to.deep.equal([]);
  });

  it("leave nothing when they are given up half way", async () => {
    const name = files.newName("car");
    const sink = await files.create(name);
    await sink.append([TWO_PARTS]);
    await sink.close();
    await files.remove(name);
    expect([...(await Array.fromAsync(files.list())), ...(await place.unlisted())]).to.deep.equal([]);
  });
});

describeWithS3("files on an S3 server that misbehaves", () => {
  let place, proxy, files, interfere;
  const open = (changes = {}) =>
    openS3Bucket({
      ...{ bucket: place.bucket, prefix: "", region: "us-east-1", spoolDir: scratchFolder(), pausesMs: [1, 1] },
      ...{ accessKeyId: place.settings.s3AccessKey, secretAccessKey: place.settings.s3SecretKey },
      ...{ endpoint: `http://127.0.0.1:${proxy.address().port}`, ...changes },
    });
  const errorOf = (code) => `<?xml version="1.0"?><Error><Code>${code}</Code></Error>`;
  const answering = (status, body) => (asked, response) =>
    asked.resume().on("end", () => response.writeHead(status).end(body));
  const relay = (response) => (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers));
  const pass = (asked, onAnswer) =>
    asked.pipe(
      request(place.settings.s3Endpoint + asked.url, { method: asked.method, headers: asked.headers }, onAnswer),
    );

  before(async () => {
    place = await newBucket();
    proxy = createServer((asked, response) => interfere?.(asked, response) ?? pass(asked, relay(response)));
    await once(proxy.listen(0, "127.0.0.1"), "listening");
    files = open();
    await writeFile(files, "known.car", Buffer.from("known bytes"));
  });
  afterEach(() => void (interfere = undefined));
  after(() => proxy.close().closeAllConnections());

  it("are never taken for missing without its word for that", async () => {
    async function expectUnavailable(backend, words) {
      for (const look of [() => backend.read("known.car", 0, 11), () => backend.sizeOf("known.car")]) {
        const error = await rejection(look());
        expect([error.code, error.message]).to.match(new RegExp(`^store-unavailable,.*${words}`));
        expect(inspect(error, { depth: null })).to.not.match(/holdfast-test|only-for-this|a-wrong-one/);
      }
    }
    await expectUnavailable(open({ bucket: "no-such-bucket" }), "404 NoSuchBucket");
    await expectUnavailable(open({ secretAccessKey: "a-wrong-one" }), "403 SignatureDoesNotMatch");
    for (const [status, body, words] of [
      [404, "<html>Not found</html>", "404"],
      [500, errorOf("NoSuchKey"), "500"],
      [301, errorOf("PermanentRedirect"), "301"],
      [200, "", "other bytes"],
    ]) {
      interfere = answering(status, body);
      await expectUnavailable(files, words);
      expect((await rejection(Array.fromAsync(files.list()))).code).to.equal("store-unavailable");
    }
    interfere = () => "silence";
    await expectUnavailable(open({ timeoutMs: 1, pausesMs: [] }), "TIMEOUT");
  });

  it("are whole although the first answer to every request is lost or cut short", async () => {
    const seen = new Set();
    interfere = (asked, response) => {
      const key = `${asked.method} ${asked.url} ${asked.headers.range}`;
      if (seen.has(key)) return;
      seen.add(key);
      return pass(asked, (answer) => {
        answer.resume();
        if (answer.statusCode !== 206) return response.destroy();
        response.writeHead(206, answer.headers).write("", () => response.destroy());
      });
    };
    await writeFile(files, "retried.car", TWO_PARTS);
    expect(TWO_PARTS.subarray(-2000).equals(await files.read("retried.car", TWO_PARTS.length - 2000, 2000))).to.equal(
      true,
    );
    expect(await place.unlisted()).to.deep.equal([]);
  });

  it("are not called durable when their completion fails after its status", async () => {
    const failing = answering(200, errorOf("InternalError"));
    interfere = (asked, response) =>
      asked.method === "POST" && asked.url.includes("uploadId") ? failing(asked, response) : undefined;
    const sink = await files.create("unfinished.car");
    await sink.append([TWO_PARTS]);
    expect((await rejection(sink.sync())).message).to.contain("200 InternalError");
    await sink.close();
    expect(await place.unlisted()).to.deep.equal([]);
  });

  it("are refused as for a full disk when it is full or over its quota", async () => {
    for (const [status, code] of [
      [507, "XMinioStorageFull"],
      [400, "XMinioAdminBucketQuotaExceeded"],
      [403, "QuotaExceeded"],
    ]) {
      interfere = answering(status, errorOf(code));
      const sink = await files.create("full.car");
      expect((await rejection(sink.sync())).code).to.equal("disk-full");
      await sink.close();
    }
  });

  it("are listed over several pages, without those of a store below theirs", async () => {
    const [outer, inner] = [open({ prefix: "paged/" }), open({ prefix: "paged/in/" })];
    const names = ["first.car", "second.car", "third.car"];
    await writeFile(inner, "inner.car", Buffer.of(1));
    for (const name of names) await writeFile(outer, name, Buffer.of(1));
    const s3 = await sharedS3();
    let pages = 0;
    interfere = async (asked, response) => {
      pages++;
      response.end(await (await s3.call("GET", `${asked.url}&max-keys=1`)).text());
    };
    expect(await Array.fromAsync(outer.list(), ({ name }) => name)).to.deep.equal(names);
    expect(pages).to.be.above(names.length);
  });
});
