import { Check as Tick, Minus } from "lucide-react";
import type { ReactNode } from "react";
import { useNetwork } from "../data/index.ts";
import { CopyText, formatCount, Notice, plural, StateBadge, Table, type Tone } from "../ui/index.ts";
import { isCidOfPiece } from "./cids.ts";
import type { Content } from "./content.ts";
import { lookOf } from "./timeline.tsx";
import type { Check, Findings } from "./verify.ts";

interface ReportProps {
  cid: string;
  findings: Findings;
  content: Content;
  isOwn: boolean;
}

const ANSWERS: Record<string, string> = {
  active: "Holds the piece, in a live sector",
  faulty: "Its sector is failing its proofs",
  terminated: "Its sector is gone",
  ended: "Its deal has run out",
  unchecked: "Its last check on chain is too old to count",
  "false-proof": "The node's inclusion proof is false",
};

function verdictOf({ findings: { copies, checks, epoch }, content, isOwn }: ReportProps): [Tone, string, string] {
  const wanted = Math.max(content.standing?.replicas ?? 0, 1);
  const states = checks.map((check) => lookOf(check, epoch).state);
  const isBroken = states.some((state) => state === "faulty" || state === "terminated");
  const alive = `${plural(copies, "copy is", "copies are")} alive on chain`;
  if (states.includes("false-proof")) return ["bad", "Not verified.", "The chain refuses a proof that the node gave."];
  if (checks.length === 0 && isOwn && (content.standing?.copies ?? 0) > 0) {
    return ["bad", "Not verified.", "Your copy has this CID, but the stored pieces are not its pieces."];
  }
  if (checks.length === 0) return ["warn", "Not verified.", "The chain shows no proven copy of this content."];
  if (copies === 0) return ["bad", "Not verified.", "No whole copy is alive on chain."];
  if (copies < wanted) return [isBroken ? "bad" : "warn", "Copies are missing.", `Only ${alive}, of ${wanted}.`];
  if (states.includes("faulty")) return ["warn", "Verified, with a fault.", `${alive}, and another is faulty.`];
  return ["good", isOwn ? "Verified against your own copy." : "Verified.", `${alive}.`];
}

export function Report(props: ReportProps): ReactNode {
  const { rpc, contracts } = useNetwork();
  const { cid, findings, isOwn } = props;
  const { epoch, checks, copies, byRequest, byProof } = findings;
  const [tone, verdict, detail] = verdictOf(props);
  const isSplit = checks.some(({ shard }) => shard > 0);
  const look = (check: Check): { state: string; tone: Tone } =>
    check.state === "false-proof" ? { state: check.state, tone: "bad" } : lookOf(check, epoch);
  // The contract ties a piece CID to its piece only if a request has it in binary, and an upload has no request.
  const isLinked = isOwn || checks.every((check) => isCidOfPiece(cid, check));
  const voucher = [byRequest && "the oracle", byProof && "this node"].filter(Boolean).join(" and ");
  const shown = [
    byRequest && "The contract has bound the pieces to these replicas, each by an inclusion proof.",
    byProof && "The upload's inclusion proofs were put to Replicas.holds.",
    "Each miner actor was asked for its sector's present status.",
    isOwn && "The CID and the pieces are those of your own bytes.",
  ];
  const notShown = [
    !isLinked && `That the pieces hold this CID. That is the word of ${voucher}, until you use your own copy.`,
    "That the providers will serve it. The command line's verify downloads each copy.",
  ];
  return (
    <>
      <div role="status">
        <Notice tone={tone}>
          <strong>{verdict}</strong> {detail}
        </Notice>
      </div>
      {checks.length > 0 && (
        <Table
          label="What the chain answered"
          rows={checks}
          rowKey={({ replicaId, pieceCid, shard }) => `${replicaId} ${shard} ${pieceCid}`}
          columns={[
            { header: "Provider", cell: ({ provider, shard }) => provider + (isSplit ? `, piece ${shard + 1}` : "") },
            { header: "State", cell: (check) => <StateBadge {...look(check)} /> },
            { header: "Answer", cell: (check) => <span className="wrap">{ANSWERS[look(check).state]}</span> },
          ]}
        />
      )}
      {copies > 0 && (
        <div className="store-shown small">
          <Points title="Shown" icon={<Tick aria-hidden />} points={shown} />
          <Points title="Not shown" icon={<Minus aria-hidden />} points={notShown} />
        </div>
      )}
      <p className="muted store-dates wrap">
        Asked of {URL.parse(rpc ?? "")?.host} at epoch {formatCount(epoch)}, and again while this page is open. That
        RPC, this page and the address of Replicas, <CopyText value={contracts.Replicas} label="contract address" />,
        come from this node.
      </p>
    </>
  );
}

function Points({ title, icon, points }: { title: string; icon: ReactNode; points: (string | false)[] }): ReactNode {
  return (
    <div className="stack tight">
      <h3>{title}</h3>
      <ul className="store-points" aria-label={title}>
        {points.filter(Boolean).map((point) => (
          <li key={String(point)}>
            {icon}
            {point}
          </li>
        ))}
      </ul>
    </div>
  );
}
