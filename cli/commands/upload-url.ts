import type { UploadUrl } from "../../client/upload-schemas.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { type TermFlags, termsOf } from "../term-flags.ts";

export interface UploadUrlFlags extends TermFlags {
  /** In milliseconds. */
  expiresIn?: number;
  maxSize?: number;
  name?: string;
}

export async function uploadUrl(invocation: Invocation, flags: UploadUrlFlags): Promise<void> {
  const { terminal, signal } = invocation;
  const { expiresIn, maxSize, name } = flags;
  const json = { expiresIn: expiresIn && `${expiresIn}ms`, maxSize, name, ...termsOf(flags) };
  const made = await (await findNode(invocation)).call<UploadUrl>("POST", "/v1/upload-urls", { json, signal });
  // The URL alone, so that a script can take it as it is.
  terminal.result(made, [made.url]);
}
