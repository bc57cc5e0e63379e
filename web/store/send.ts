// Uploads and requests in two steps, where `sdk.store` would upload anew after each declined signature.
import type { ContentRecord, Page } from "../../client/content-schemas.ts";
import type { CallOptions, Holdfast, PackedCar, Progress, Quote, Requested } from "../../client/index.ts";
import { MAX_PAGE } from "../../client/limits.ts";
import type { NodeApi } from "../../client/node-api.ts";
import type { ContentStatus } from "../../client/schemas.ts";
import { requireSamePieces } from "../../client/upload.ts";
import { codeOf } from "../data/index.ts";
import { nearest } from "../data/nearest.ts";
import { currentSession } from "../data/session.ts";
import { changeDraft, discardDraft } from "./draft.ts";
import { firstUnreadable, type Selection } from "../packing/selection.ts";

export async function send(
  sdk: Holdfast,
  selection: Selection,
  packed: PackedCar,
  quote: Quote,
  options: CallOptions,
): Promise<Requested> {
  const { api, project } = currentSession();
  const uploading = new AbortController();
  const stopUpload = (): void => uploading.abort(new Error("You stopped the upload. Nothing was paid."));
  function onProgress(progress?: Progress): void {
    if (progress) options.onProgress?.(progress);
    changeDraft({ sending: { quote, progress, stopUpload } });
  }
  try {
    onProgress();
    if (!(await isInProject(api, selection.name, packed))) {
      await upload(api, selection, packed, onProgress, uploading.signal);
    }
    changeDraft({ uploadedTo: project });
    onProgress();
    // With the rate given, the transaction's value is the quoted budget to the attoFIL.
    const { replicas, duration, rate } = quote;
    const requested = await sdk.pin(packed, { replicas, duration, rate, onProgress });
    discardDraft();
    return requested;
  } finally {
    changeDraft({ sending: undefined });
  }
}

/** Whether the project has these very pieces under this name, and the node a whole copy. */
async function isInProject(api: NodeApi, name: string, { cid, pieces }: PackedCar): Promise<boolean> {
  const { items } = await api.call<Page<ContentRecord>>("GET", "/v1/contents", { query: { cid, limit: MAX_PAGE } });
  const record = items.find((each) => each.name === name && each.size !== null && each.state !== "failed");
  if (!record) return false;
  const { local, orders } = await api.call<ContentStatus>("GET", `/v1/contents/${record.id}`);
  const theirs = orders[0]?.shards.map(({ pieceCidV2 }) => pieceCidV2).join();
  return local && theirs === pieces.map(({ pieceCidV2 }) => pieceCidV2).join();
}

async function upload(
  api: NodeApi,
  { name, files }: Selection,
  { cid, pieces, car, shardSize }: PackedCar,
  onProgress: (progress: Progress) => void,
  signal: AbortSignal,
): Promise<void> {
  const onSent = (bytes: number): void => onProgress({ stage: "uploading", bytes, total: car.size });
  const terms = { replicas: 0, shardSize, name };
  onSent(0);
  const uploading = nearest.upload(api, {
    signal,
    send(node, { mayArrive }) {
      mayArrive({ cid });
      return node.uploadBlob(car, terms, onSent, signal);
    },
  });
  const { shards } = await uploading.catch(async (error: unknown) => {
    // The browser reports a file that it cannot read as a failure of the network.
    const changed = codeOf(error) === "node-unreachable" && (await firstUnreadable(files));
    throw changed ? new Error(`${changed} has changed or gone since it was packed. Choose it again.`) : error;
  });
  requireSamePieces(cid, pieces, shards);
}
