// What the forms for all kinds of proposal share: the description, the preview, the deposit and the signing.
import type { ReactNode } from "react";
import { useLocation } from "wouter";
import type { ProposalKind } from "../../client/dao-names.ts";
import type * as Sdk from "../../client/index.ts";
import { useBalance, useTransaction, useWallet } from "../data/index.ts";
import { ActionStatus, Button, Card, Duration, Fact, Facts, type FieldState, Fil, Form } from "../ui/index.ts";
import { NeedsWallet, Notice, type Parser, plural, roundFil, Textarea } from "../ui/index.ts";
import { isMember, isSame, useDao } from "./context.ts";
import { Effects, type Motion } from "./effects.tsx";

export interface KindProps {
  kind: ProposalKind;
  /** The page's query. */
  given: URLSearchParams;
  description: FieldState<string>;
}

export interface Draft {
  preview: Motion;
  isRenewal?: boolean;
  /** Why the contract would refuse it, or why it is pointless. */
  refusal?: string;
  motion: (sdk: Sdk.Holdfast, options: Sdk.CallOptions) => Sdk.Motion | Promise<Sdk.Motion>;
}

interface DraftFormProps {
  /** Missing until the fields are valid. */
  draft?: Draft;
  description: FieldState<string>;
  /** Said in place of the button, if what is missing is no field that could say so itself. */
  awaited?: string;
  children: ReactNode;
}

export function upToBytes(most: number): Parser<string> {
  return (text) => {
    const { length } = new TextEncoder().encode(text.trim());
    if (length > most) throw new Error(`This has ${plural(length, "byte")}, and may have ${plural(most, "byte")}.`);
    return text.trim();
  };
}

export function DraftForm({ draft, description, awaited, children }: DraftFormProps): ReactNode {
  const dao = useDao();
  const { address } = useWallet();
  const balance = useBalance(address);
  const [, navigate] = useLocation();
  const tx = useTransaction(`proposal ${dao.address}`);
  const isInside = isMember(dao, address);
  const deposit = isInside ? 0n : BigInt(dao.terms.deposit);
  const voters = dao.members.length - (isInside ? 1 : 0);
  const refusal = draft?.refusal ?? refusalOfProposer(voters, deposit, balance);

  async function submit(): Promise<void> {
    if (!draft || refusal || !address) return;
    await tx.send(
      async (sdk, options) => {
        const motion = await draft.motion(sdk, options);
        // The SDK attaches what the chain asks for, which must be what the page has shown.
        const { members, terms } = await sdk.dao(dao.address).info();
        if ((members.some((member) => isSame(member, address)) ? 0n : terms.deposit) !== deposit) {
          throw new Error("Your deposit has just changed. Nothing was sent; check the new one and try again.");
        }
        return sdk.dao(dao.address).propose({ ...motion, description: description.value }, options);
      },
      {
        success: ({ id }) => `Proposal ${id} is open for votes.`,
        onDone: ({ id }) => navigate(`${dao.base}/proposals/${id}`),
      },
    );
  }

  return (
    <Form className="split" onSubmit={submit}>
      <div className="stack">
        <Card>
          {children}
          <Textarea
            label="Description"
            field={description}
            spellCheck
            hint="Optional. It is public, and stays on chain for good."
          />
        </Card>
        {draft && (
          <Card title="What executing it will do">
            <Effects motion={draft.preview} terms={dao.terms} isRenewal={draft.isRenewal} isOpen />
          </Card>
        )}
      </div>
      <Card title="Put it to the vote">
        <Facts>
          <Fact label="Voting lasts">
            <Duration epochs={dao.terms.votingPeriod} />
          </Fact>
          <Fact label="Quorum">
            {Math.min(dao.terms.quorum, voters)} of {plural(voters, "voter")}
          </Fact>
          <Fact label="Your deposit" total>
            {deposit === 0n ? "None" : <Fil value={deposit} exact />}
          </Fact>
        </Facts>
        <p className="muted small">
          {deposit === 0n
            ? "You pay only gas."
            : "You pay this and gas. The deposit comes back after the vote, unless the members reject the proposal."}{" "}
          A proposal cannot be changed or withdrawn.
        </p>
        <NeedsWallet to="propose">
          {(refusal ?? awaited) ? (
            <Notice tone={refusal ? "warn" : "info"}>{refusal ?? awaited}</Notice>
          ) : (
            <Button type="submit" variant="primary" busy={tx.busy}>
              Propose
            </Button>
          )}
        </NeedsWallet>
        <ActionStatus of={tx} />
      </Card>
    </Form>
  );
}

function refusalOfProposer(voters: number, deposit: bigint, balance: bigint | undefined): string | undefined {
  if (voters === 0)
    return "You are the only member, and cannot vote on your own proposal. Propose from another wallet.";
  if (balance !== undefined && balance < deposit)
    return `Your account has ${roundFil(balance)}, less than the deposit.`;
  return undefined;
}
