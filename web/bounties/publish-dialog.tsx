import { type ReactNode, useState } from "react";
import { explainRefusal } from "../../client/bounty-refusals.ts";
import type { ClaimStatus } from "../../client/bounty-schemas.ts";
import type { InclusionProof } from "../../client/index.ts";
import { explain, useTransaction } from "../data/index.ts";
import { Dialog, DialogActions, Form, Input, Notice, parse, Segmented, Textarea, useField } from "../ui/index.ts";
import { trial, useChainQuery } from "./chain.ts";

export const PUBLISHED = "The replica is published. Prove it once a day to be paid.";

const KINDS = [
  { value: "deal", label: "Market deal" },
  { value: "replica", label: "Replica" },
] as const;
/** By the states of the Replicas contract. */
const SECTORS = ["unknown", "active", "faulty", "ended"];

function parseId(text: string): number {
  if (!/^\d{1,15}$/.test(parse.text(text))) throw new Error("An ID is a whole number.");
  return Number(text);
}

function parseProof(text: string): InclusionProof {
  const isNode = (node: unknown): boolean => typeof node === "string" && /^0x[\da-f]{64}$/i.test(node);
  try {
    const proof = JSON.parse(text) as InclusionProof;
    const parts = [proof.proofSubtree, proof.proofIndex];
    if (parts.every(({ index, path }) => Number.isSafeInteger(index) && index >= 0 && path.every(isNode))) return proof;
  } catch {
    // Refused below.
  }
  throw new Error("A proof is JSON with proofSubtree and proofIndex, each an index and a path of 32-byte hashes.");
}

export function PublishDialog({ claim, onClose }: { claim: ClaimStatus; onClose: () => void }): ReactNode {
  const tx = useTransaction();
  const [kind, setKind] = useState<"deal" | "replica">("deal");
  const idField = useField("", parseId);
  const proofField = useField("", parse.optional(parseProof));
  const [id, proof] = [idField.value ?? 0, proofField.value];
  const { data: sector } = useChainQuery(
    ["sealed", kind, idField.value],
    (to) => {
      const { locateDeal, probe } = to.contracts.replicas.read;
      return trial(
        to,
        async () => (await (kind === "deal" ? locateDeal : probe)([BigInt(id)]).catch(explainRefusal))[0],
      );
    },
    { enabled: idField.value !== undefined },
  );

  const isSaidBelow = tx.error !== undefined && explain(tx.error) === sector?.refusal;
  const sealed = kind === "deal" ? { dealId: id, proof } : { replicaId: id, proof };
  const outcome = { success: PUBLISHED, onDone: onClose };
  return (
    <Dialog
      title={`Publish claim ${claim.id}`}
      description="This costs only gas. A market deal that the contracts have not seen yet takes two transactions."
      onClose={onClose}
    >
      <Form onSubmit={() => tx.send((sdk, options) => sdk.bounties.publish(claim.id, sealed, options), outcome)}>
        <Segmented label="The piece is sealed in a" value={kind} options={KINDS} onChange={setKind} />
        <Input label={kind === "deal" ? "Deal ID" : "Replica ID"} inputMode="numeric" field={idField} />
        <div role="status" className="live">
          {sector && !isSaidBelow && (
            <Notice tone={sector.result === 1 ? "good" : "warn"}>
              {sector.refusal ?? `It is sealed, and its sector is ${SECTORS[sector.result]}.`}
            </Notice>
          )}
        </div>
        <Textarea label="Inclusion proof" hint="As JSON. Only if the piece is in an aggregate." field={proofField} />
        <DialogActions confirm="Publish" action={tx} onClose={onClose} />
      </Form>
    </Dialog>
  );
}
