// The content path of a request, and the root at which it starts.
import type { CID } from "multiformats/cid";
import { parseCid } from "../../formats/cid.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import { parsePath, type Path } from "../../formats/unixfs/path.ts";
import { presentNames } from "../../oracle/names/names.ts";
import type { Database } from "../../store/database.ts";
import { slug } from "../inputs.ts";

export type Namespace = "ipfs" | "ipns";

export interface Address {
  namespace: Namespace;
  /** A CID or a name, as it was given. */
  root: string;
  path: Path;
  endsInSlash: boolean;
  /** With its `?`, or empty. */
  search: string;
  query: URLSearchParams;
}

export interface Root {
  cid: CID;
  /** Only for a name. */
  movedAt?: Date;
}

const LIBP2P_KEY = 0x72;
const BASE58_PEER_ID = /^(Qm|12D3Koo|16Uiu2)[1-9A-HJ-NP-Za-km-z]{44,47}$/;

/** The URL is split before its steps are decoded, once, so an escaped slash is part of a name. */
export function parseAddress(namespace: Namespace, url: string): Address {
  const [, pathname = "", search = ""] = /^(?:https?:\/\/[^/]*)?([^?#]*)([^#]*)/i.exec(url) ?? [];
  const [, , root = "", ...steps] = pathname.split("/");
  const path = parsePath(steps.join("/")).map(decodeStep);
  if (path.some((step) => step === "." || step === ".." || step.includes("\0")))
    throw new HoldfastError("invalid-path", `The path ${quote(pathname)} has an escaped dot step or NUL.`);
  const query = new URLSearchParams(search);
  return { namespace, root: decodeStep(root), path, endsInSlash: pathname.endsWith("/"), search, query };
}

/** Escaped, and so fit for a header. */
export function pathnameOf({ namespace, root, path, endsInSlash }: Address): string {
  return `/${[namespace, root, ...path].map(encodeURIComponent).join("/")}${endsInSlash ? "/" : ""}`;
}

export async function findRoot(db: Database, { namespace, root }: Address): Promise<Root> {
  if (namespace === "ipfs") return { cid: parseCid(root) };
  // A key is spelt like a name, and whoever took that name could speak for the key's owner.
  if (root.includes(".") || isKey(root)) {
    const kind = root.includes(".") ? "DNSLink domains" : "IPNS keys";
    throw new HoldfastError("not-implemented", `This gateway resolves only the node's own names, not ${kind}.`);
  }
  const name = slug.safeParse(root).data;
  if (!name) throw new HoldfastError("invalid-path", `${quote(root)} is not a name of letters, digits and hyphens.`);
  const present = await presentNames(db).where("names.name", "=", name).executeTakeFirst();
  if (!present?.cid) throw new HoldfastError("not-found", `This node has no name ${quote(name)}.`);
  return { cid: parseCid(present.cid), movedAt: present.movedAt };
}

function isKey(text: string): boolean {
  try {
    return BASE58_PEER_ID.test(text) || parseCid(text).code === LIBP2P_KEY;
  } catch {
    return false;
  }
}

function decodeStep(step: string): string {
  try {
    return decodeURIComponent(step);
  } catch {
    throw new HoldfastError("invalid-path", `${quote(step)} is not percent-encoded UTF-8.`);
  }
}
