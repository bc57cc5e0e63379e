import { once } from "node:events";
import { createServer } from "node:http";
import { expect } from "chai";
import { findNode } from "../../cli/find-node.ts";
import { announceNode } from "../../cli/node-file.ts";
import { rejection, scratchFolder } from "../support/helpers.ts";

describe("finding a node by its directory", () => {
  async function refusalOf(status, body) {
    const server = createServer((_, response) => response.writeHead(status).end(body)).listen(0, "127.0.0.1");
    await once(server, "listening");
    const dir = scratchFolder();
    await announceNode(dir, { api: `http://127.0.0.1:${server.address().port}`, token: "token" });
    const { message } = await rejection(findNode({ dir })).finally(() => server.close().closeAllConnections());
    return message;
  }

  it("passes on what a running node says is wrong", async () => {
    const error = { code: "internal", message: "The node cannot reach its database; try again shortly." };
    expect(await refusalOf(503, JSON.stringify({ error }))).to.equal(error.message);
  });

  it("finds none where another program has taken the port", async () => {
    expect(await refusalOf(404, "<html>")).to.contain("No node is running");
  });
});
