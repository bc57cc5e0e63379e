// Streams one file, in chunks of the size that the URL's path gives or else of Node's default. It prints its port.
// Usage: node scripts/bench/plain-server.ts FILE
import { createReadStream, statSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";

const [file = ""] = process.argv.slice(2);
const server = createServer(({ url = "/" }, response) => {
  response.writeHead(200, { "content-length": statSync(file).size });
  createReadStream(file, { highWaterMark: Number(url.slice(1)) || undefined }).pipe(response);
});
server.listen(0, "127.0.0.1", () => console.log((server.address() as AddressInfo).port));
