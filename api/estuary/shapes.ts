// Our records in Estuary's shapes. A field that has no counterpart holds Go's zero value, as it often did there.
import { z } from "zod";
import { actorName } from "../../chain/networks.ts";
import { time } from "../../client/content-schemas.ts";
import { pinState } from "../../client/pin-schemas.ts";
import type { Deal } from "../../oracle/deals/records.ts";
import type { KeptContent } from "../../oracle/pins/deals.ts";
import type { PinRecord } from "../../oracle/pins/records.ts";

export const NO_TIME = "0001-01-01T00:00:00Z";

const noText = z.literal("");
const noTime = z.literal(NO_TIME);

export const added = z.object({
  cid: z.string(),
  retrieval_url: z.string(),
  estuary_retrieval_url: z.string(),
  estuaryId: z.number().describe("The content's ID."),
  providers: z.array(z.string()).describe("Where the node serves Bitswap."),
});

export const content = z.object({
  id: z.number(),
  createdAt: time,
  updatedAt: time,
  cid: z.string(),
  name: z.string(),
  userId: z.number().describe("The project's ID."),
  size: z.number().describe("The bytes of its CAR."),
  replication: z.number(),
  active: z.boolean(),
  pinning: z.boolean(),
  failed: z.boolean(),
  pinningStatus: pinState,
  pinMeta: z.string().describe("As JSON."),
  origins: z.string().describe("As JSON."),
  location: z.literal("local"),
  ...{ description: noText, dealStatus: noText, type: z.literal(0), aggregatedIn: z.literal(0) },
  ...{ splitFrom: z.literal(0), dagSplit: z.literal(false), aggregate: z.literal(false) },
  ...{ offloaded: z.boolean(), replace: z.literal(false) },
});

export const deal = z.object({
  ID: z.number(),
  UpdatedAt: time,
  content: z.number(),
  user_id: z.number(),
  dealUuid: z.string(),
  miner: z.string(),
  dealId: z.number().describe("In the market. Zero until it is published, and for a direct deal."),
  failed: z.boolean(),
  failedAt: time,
  slashed: z.boolean().describe("Whether its sector was terminated."),
  deal_protocol_version: z.string(),
  proven: z.boolean().describe("Holdfast's own: whether the chain shows the copy to be alive."),
  ...{ CreatedAt: noTime, onChainAt: noTime, sealedAt: noTime, transferStarted: noTime, transferFinished: noTime },
  ...{ DeletedAt: z.null(), verified: z.literal(false), propCid: noText, dtChan: noText, miner_version: noText },
});

export const contentStatus = z.object({
  content,
  failuresCount: z.number(),
  deals: z.array(
    z.object({
      deal,
      transfer: z.null(),
      onChainState: z
        .object({ sectorStartEpoch: z.number(), lastUpdatedEpoch: z.number(), slashEpoch: z.number() })
        .nullable(),
    }),
  ),
});

export const viewer = z.object({
  id: z.number(),
  username: z.string().describe("The project's name."),
  perms: z.number().describe("1 for a key that may only write, 10 for the operator, and otherwise 2."),
  auth_expiry: time,
  settings: z.object({
    replication: z.number(),
    dealDuration: z.number(),
    fileStagingThreshold: z.number(),
    contentAddingDisabled: z.boolean(),
    uploadEndpoints: z.array(z.string()),
    ...{ verified: z.literal(false), dealMakingDisabled: z.literal(false), flags: z.literal(0) },
  }),
});

const BLANK_CONTENT = {
  ...{ id: 0, createdAt: NO_TIME, updatedAt: NO_TIME, name: "", userId: 0, pinMeta: "", origins: "" },
  ...({ location: "local", description: "", dealStatus: "", type: 0, aggregatedIn: 0, splitFrom: 0 } as const),
  ...({ dagSplit: false, aggregate: false, offloaded: false, replace: false } as const),
};

export function describeContent(pin: PinRecord): z.infer<typeof content> {
  const { id, cid, name, projectId, size, replicas, status, meta, origins } = pin;
  const createdAt = pin.createdAt.toISOString();
  return {
    ...BLANK_CONTENT,
    ...{ id, createdAt, updatedAt: createdAt, cid: cid ?? "", name, userId: projectId, offloaded: pin.offloaded },
    ...{ size: size ?? 0, replication: replicas, ...flagsOf(status) },
    pinMeta: Object.keys(meta).length > 0 ? JSON.stringify(meta) : "",
    origins: origins.length > 0 ? JSON.stringify(origins) : "",
  };
}

export function describeKept({ cid, size, replicas }: KeptContent): z.infer<typeof content> {
  return { ...BLANK_CONTENT, cid, size, replication: replicas, ...flagsOf("pinned") };
}

/** Without an owner, it is for anyone to see. */
export function describeDeal(row: Deal, chainId: number, owner?: PinRecord): z.infer<typeof deal> {
  const { id, state, blamed, dealId, protocol } = row;
  const changedAt = row.changedAt.toISOString();
  return {
    ...{ ID: id, UpdatedAt: changedAt, content: owner?.id ?? 0, user_id: owner?.projectId ?? 0 },
    dealUuid: owner ? row.uuid : "",
    miner: actorName(row.provider, chainId),
    dealId: dealId ?? 0,
    failed: state === "failed",
    failedAt: state === "failed" ? changedAt : NO_TIME,
    slashed: state === "ended" && blamed,
    deal_protocol_version: protocol,
    proven: state === "active",
    ...({ CreatedAt: NO_TIME, onChainAt: NO_TIME, sealedAt: NO_TIME } as const),
    ...({ transferStarted: NO_TIME, transferFinished: NO_TIME, DeletedAt: null } as const),
    ...({ verified: false, propCid: "", dtChan: "", miner_version: "" } as const),
  };
}

function flagsOf(
  status: PinRecord["status"],
): Pick<z.infer<typeof content>, "active" | "pinning" | "failed" | "pinningStatus"> {
  return {
    active: status === "pinned",
    pinning: status === "queued" || status === "pinning",
    failed: status === "failed",
    pinningStatus: status,
  };
}
