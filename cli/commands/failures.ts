import type { FailureKind } from "../../client/limits.ts";
import type { Failure, FailurePage, RetryResult } from "../../client/operating-schemas.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import type { PageFlags } from "../paging.ts";

interface ListFlags extends PageFlags {
  kind?: FailureKind;
  /** In milliseconds. */
  within?: number;
}

export async function list(invocation: Invocation, flags: ListFlags): Promise<void> {
  const query = { kind: flags.kind, within: flags.within, limit: flags.limit, offset: flags.offset };
  const page = await (await findNode(invocation)).call<FailurePage>("GET", "/v1/failures", { query });
  const { total, items } = page;
  const more = items.length < total ? [`${items.length} of ${total}; --offset shows others.`] : [];
  invocation.terminal.result(page, total === 0 ? ["There are none."] : [...items.flatMap(linesOf), ...more]);
}

export async function retry(invocation: Invocation, failure: string): Promise<void> {
  const path = `/v1/failures/${encodeURIComponent(failure)}/retry`;
  const result = await (await findNode(invocation)).call<RetryResult>("POST", path, { signal: invocation.signal });
  invocation.terminal.result(result, [result.message]);
}

function linesOf({ id, at, title, reason, retry }: Failure): string[] {
  return [
    `${id}  ${at ?? "now"}  ${title}`,
    `  ${reason}`,
    `  ${retry.possible ? `holdfast retry ${id}` : "No retry"}: ${retry.message}`,
  ];
}
