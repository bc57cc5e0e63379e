import { EventSource } from "eventsource";
import type { EventRecord, ReplicaRecord, RequestRecord, Retraction, VoteRecord } from "../../client/chain-schemas.ts";
import { queryOf } from "../../client/node-api.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { formatBytes, formatEpochs, formatFil } from "../../formats/units.ts";
import { findPublicNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { type PageFlags, showingPages } from "../paging.ts";

const showPage = showingPages(findPublicNode);

export function requests(invocation: Invocation, query: PageFlags): Promise<void> {
  const heads = ["ID", "Phase", "Requester", "Copies", "Term", "Balance", "CID"];
  return showPage<RequestRecord>(invocation, "/v1/requests", query, heads, (request) => [
    String(request.id),
    request.phase,
    request.requester,
    `${request.slots.filter(({ start }) => start !== null).length}/${request.replicas}`,
    formatEpochs(request.duration),
    formatFil(BigInt(request.balance)),
    request.cid ?? "-",
  ]);
}

export function replicas(invocation: Invocation, query: PageFlags): Promise<void> {
  const heads = ["ID", "Provider", "State", "Deal", "End epoch", "Size", "Piece"];
  return showPage<ReplicaRecord>(invocation, "/v1/replicas", query, heads, (replica) => [
    String(replica.id),
    replica.provider,
    replica.state,
    String(replica.dealId ?? "direct"),
    String(replica.endEpoch),
    formatBytes(replica.pieceSize),
    replica.pieceCid,
  ]);
}

export async function votes(
  invocation: Invocation,
  { dao: named, proposal: proposalId, ...query }: PageFlags & { dao?: string; proposal?: number },
): Promise<void> {
  const dao = named ?? (await (await findPublicNode(invocation)).network()).contracts.DataDAO;
  if (!dao) throw new HoldfastError("no-dao", "This network has no DAO of its own; name one with --dao.");
  const [path, heads] = [`/v1/daos/${dao}/votes`, ["Proposal", "Voter", "Vote"]];
  await showPage<VoteRecord>(invocation, path, { ...query, proposalId }, heads, (vote) => [
    String(vote.proposalId),
    vote.voter,
    vote.upvote ? "yes" : "no",
  ]);
}

export function events(invocation: Invocation, query: PageFlags): Promise<void> {
  return showPage(invocation, "/v1/events", query, ["Epoch", "Event", "Arguments"], eventCells);
}

/** The client reconnects by itself, from the last ID that it saw. */
export async function watch(invocation: Invocation, query: object): Promise<void> {
  const { terminal, signal } = invocation;
  const node = await findPublicNode(invocation);
  const path = `/v1/events/stream?${queryOf(query)}`;
  // An EventSource does not say why it is refused.
  await (await node.send(path, { signal })).body?.cancel();

  const source = new EventSource(node.api + path);
  source.addEventListener("open", () => terminal.say("Watching; Ctrl-C stops."), { once: true });
  function on<Data>(type: string, name: string, cellsOf: (data: Data) => string[]): void {
    source.addEventListener(type, ({ lastEventId: id, data: text }: { lastEventId: string; data: string }) => {
      const data = JSON.parse(text) as Data;
      terminal.result({ id: Number(id), [name]: data }, [[id, ...cellsOf(data)].join("  ")]);
    });
  }
  on("message", "event", eventCells);
  on<Retraction>("retract", "retraction", ({ fromEpoch, toEpoch }) => [
    `Epochs ${fromEpoch} to ${toEpoch} have changed.`,
  ]);
  await new Promise<void>((resolve, reject) => {
    signal.addEventListener("abort", () => resolve());
    source.addEventListener("error", () => {
      if (source.readyState === source.CLOSED)
        reject(new HoldfastError("node-unreachable", "The node ended the stream."));
    });
  }).finally(() => source.close());
}

function eventCells({ epoch, contract, name, args }: EventRecord): string[] {
  return [String(epoch), `${contract}.${name}`, JSON.stringify(args)];
}
