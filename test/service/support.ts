import { expect } from "chai";
import { holdfast, json, refusal } from "../cli/support.ts";
import { startWorld } from "../pipeline/support.ts";
import { carOf } from "../store/support.ts";
import { until } from "../support/helpers.ts";

let starting;
let projects = 0;

// Mocha loads this file with the first test that imports it, so the hook joins the root suite.
globalThis.after?.("stop the shared node", async () => (await starting?.catch(() => undefined))?.stop());

/** One node for the whole suite. Tests keep out of each other's way by having projects of their own. */
export function sharedWorld() {
  return (starting ??= startWorld({ hunters: false, settings: { pinTimeoutMs: 4000 } }));
}

/** Calls a node as the holder of a token. `json` is sent as the body; the reply's is parsed if it is JSON. */
export function clientOf(world, token, defaults = {}) {
  async function call(method, path, { json, headers, ...init } = {} as any) {
    const response = await fetch(world.node.api + path, {
      method,
      ...(json !== undefined && { body: JSON.stringify(json) }),
      duplex: "half",
      ...init,
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(json !== undefined && { "content-type": "application/json" }),
        ...defaults,
        ...headers,
      },
    });
    const bytes = Buffer.from(await response.arrayBuffer());
    const isJson = bytes.length > 0 && /json/.test(response.headers.get("content-type"));
    return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(bytes.toString()) : bytes };
  }

  /** The body of a call that succeeds. */
  async function ok(method, path, options?) {
    const { status, body } = await call(method, path, options);
    expect(status, `${method} ${path}: ${JSON.stringify(body).slice(0, 500)}`).to.be.within(200, 299);
    return body;
  }

  /** The message of a call that fails with this status. */
  async function refused(status, method, path, options?) {
    const reply = await call(method, path, options);
    expect(reply.status, `${method} ${path}: ${JSON.stringify(reply.body).slice(0, 500)}`).to.equal(status);
    return reply.body.error.message ?? reply.body.error.details;
  }

  const at = ["--api", world.node.api, "--token", token];
  return {
    ...{ token, call, ok, refused },
    /** Makes no deals unless the query asks for some. */
    upload: (dag, query = {}) =>
      ok("POST", `/v1/uploads?${new URLSearchParams({ replicas: "0", ...query })}`, { body: carOf(dag) }),
    /** Waits for content to be in a state, and gives its record. */
    reach: (id, state) =>
      until(`content ${id} is ${state}`, async () => {
        const [content] = (await ok("GET", `/v1/contents?id=${id}`)).items;
        if (content.state !== state) throw new Error(JSON.stringify(content));
        return content;
      }),
    /** The built command, with this token. */
    cli: {
      run: (args, options?) => holdfast([...args, ...at], options),
      json: (args, options?) => json([...args, ...at], options),
      refusal: (args, options?) => refusal([...args, ...at], options),
    },
  };
}

export const operatorOf = (world) => clientOf(world, world.node.token);

/** A new project, as the holder of a key that may read and write. `withKey` gives the holder of another. */
export async function newProject(world, terms = {}) {
  const name = `project-${++projects}`;
  await operatorOf(world).ok("POST", "/v1/projects", { json: { name, ...terms } });
  const operator = clientOf(world, world.node.token, { "holdfast-project": name });
  async function withKey(json = {}) {
    const key = await operator.ok("POST", "/v1/keys", { json });
    return { ...clientOf(world, key.token), key };
  }
  return { ...(await withKey()), name, operator, withKey };
}
