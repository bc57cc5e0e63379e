import { Agent, request } from "undici";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { type Announcement, encodeAnnouncement } from "../../formats/ipni/announcement.ts";
import { withTimeout } from "../network/dial.ts";
import { guardedLookup } from "../network/dns.ts";
import { addressRefused, OPERATOR_POLICY, urlRefusal } from "../network/guard.ts";
import type { Endpoint } from "./endpoint.ts";

const TIMEOUT_MS = 30_000;
const PATH = "/announce";

/** Tells an index of the chain's head. Its URL may name the route, as `/ingest/announce` does, or leave it out. */
export async function announce(index: Endpoint, announcement: Announcement, signal: AbortSignal): Promise<void> {
  const url = index.at(index.path.endsWith(PATH) ? index.path : index.path + PATH);
  const refusal = urlRefusal(url, OPERATOR_POLICY);
  if (refusal) throw addressRefused(url.host, refusal);

  const dispatcher = new Agent({ connect: { lookup: guardedLookup(OPERATOR_POLICY) } });
  try {
    const { statusCode, body } = await request(url, {
      dispatcher,
      method: "PUT",
      headers: { ...index.headers, "content-type": "application/json" },
      body: encodeAnnouncement(announcement),
      signal: withTimeout(signal, TIMEOUT_MS),
    });
    // Its words are not passed on, since an error page may quote the URL.
    await body.dump();
    if (statusCode !== 200 && statusCode !== 204) throw new Error(`it answered with status ${statusCode}`);
  } catch (error) {
    throw new HoldfastError("announce-failed", `Could not announce to ${index.origin}: ${describeError(error)}.`);
  } finally {
    await dispatcher.destroy();
  }
}
