import { once } from "node:events";
import { request } from "node:http";
import { json } from "node:stream/consumers";
import { importPath } from "../../formats/node/pack.ts";
import { fileWith } from "../cli/support.ts";
import { until } from "../support/helpers.ts";

/** The CID that `holdfast pack` gives. */
export const cidOfPath = async (path, options?) =>
  String((await Array.fromAsync(importPath(path, options))).at(-1).cid);
export const cidOfBytes = (bytes) => cidOfPath(fileWith(bytes));

/** Each file is its name, its content and perhaps its type. */
export function formOf(files, fields = {}) {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) form.append(name, String(value));
  for (const [name, content = "", type] of files) form.append("file", new Blob([content], { type }), name);
  return form;
}

/** A request whose body the test writes by hand. `reply` has the status and the JSON, or nothing if it broke. */
export function begin(url, { method = "POST", token, headers } = {} as any) {
  const authorization = token ? { authorization: `Bearer ${token}` } : {};
  const sending = request(url, { method, agent: false, headers: { ...authorization, ...headers } });
  sending.on("error", () => undefined).flushHeaders();
  const reply = once(sending, "response").then(
    async ([response]) => ({ status: response.statusCode, body: await json(response).catch(() => undefined) }) as any,
    () => undefined,
  );
  return Object.assign(sending, { reply });
}

const unsealedFiles = (world) =>
  world.db.selectFrom("blockFiles").select("id").where("state", "!=", "sealed").execute();

/** Waits until some upload has begun to write blocks, and gives a wait for that file to be gone. */
export async function blocksBeingWritten(world) {
  const { id } = await until("blocks are being written", async () => (await unsealedFiles(world)).at(-1));
  const file = world.db.selectFrom("blockFiles").select("id").where("id", "=", id);
  return { gone: () => until("they are gone", async () => !(await file.executeTakeFirst())) };
}
