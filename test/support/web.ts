import { once } from "node:events";
import { createServer } from "node:http";
import { importTree } from "../../formats/unixfs/import.ts";

/** A web server on loopback. A route is the bytes to serve, or a function that writes the response. */
export async function webServer(routes = {}) {
  const asked = [];
  const server = createServer(({ url }, response) => {
    asked.push(url);
    if (typeof routes[url] === "function") routes[url](response);
    else response.writeHead(routes[url] ? 200 : 404).end(routes[url]);
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  const origin = `http://127.0.0.1:${server.address().port}`;
  return {
    origin,
    asked,
    /** Adds a route and gives its URL. */
    serve: (path, route) => ((routes[path] = route), origin + path),
    stop: () => server.close().closeAllConnections(),
  };
}

/** The root that these bytes have as one file. */
export async function fileCid(bytes) {
  const blocks = await Array.fromAsync(importTree({ type: "file", size: () => bytes.length, content: () => [bytes] }));
  return blocks.at(-1).cid;
}
