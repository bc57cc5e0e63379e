// The forms to drop content, change the members and pay somebody.
import type { ReactNode } from "react";
import { maxUint256, zeroAddress } from "viem";
import { Input, parse, type Parser, useField } from "../ui/index.ts";
import { isMember, isSame, useDao } from "./context.ts";
import { type Draft, DraftForm, type KindProps } from "./draft.tsx";
import { useIsCurated } from "./is-curated.ts";

const ACCOUNT_HINT = "A 0x address, or a Filecoin one.";

/** Only the chain knows the 0x form of an actor ID or a key's address, so the SDK is left to look those up. */
function parseAccount(text: string): string {
  return /^[ft](0\d+|[123][a-z2-7]{39,})$/.test(text.trim()) ? text.trim() : parse.address(text);
}

/** FIL, or whole units if a token is named. */
export function amountParser(token: string): Parser<bigint> {
  return (text) => {
    if (token.trim() === "") return parse.filOrZero(text);
    if (/^\d+$/.test(parse.text(text)) && BigInt(text) <= maxUint256) return BigInt(text);
    throw new Error("This must be a whole number of the token's smallest unit.");
  };
}

export function parseToken(text: string): string | null {
  if (text.trim() === "") return null;
  const token = parse.address(text);
  if (token === zeroAddress) throw new Error("For FIL, leave this empty.");
  return token;
}

function refusalOfAccount(account: string, dao: string): string | undefined {
  return isSame(account, dao) || account === zeroAddress ? "That address can neither vote nor be paid." : undefined;
}

export function DropContent({ given, description }: KindProps): ReactNode {
  const field = useField(given.get("cid") ?? "", parse.cid);
  const cid = field.value;
  const refusal = useIsCurated(cid) === false ? "That CID is not in the curated set." : undefined;
  const kind = "remove-cid";
  const draft = cid ? ({ preview: { kind, cid }, refusal, motion: () => ({ kind, cid }) } satisfies Draft) : undefined;
  return (
    <DraftForm {...{ draft, description }}>
      <Input label="CID" field={field} hint="As it was proposed. Drop, in the curated set, fills this in." />
    </DraftForm>
  );
}

export function Membership({ kind: asked, given, description }: KindProps): ReactNode {
  const dao = useDao();
  const field = useField(given.get("account") ?? "", parseAccount);
  const kind = asked === "add-member" ? asked : "remove-member";
  function refusalOf(account: string): string | undefined {
    if (kind === "add-member") {
      return isMember(dao, account) ? "That account is a member already." : refusalOfAccount(account, dao.address);
    }
    if (account.startsWith("0x") && !isMember(dao, account)) return "That account is not a member.";
    return dao.members.length === 1 ? "The only member cannot be removed." : undefined;
  }
  const account = field.value;
  const draft: Draft | undefined = account
    ? { preview: { kind, account }, refusal: refusalOf(account), motion: () => ({ kind, account }) }
    : undefined;
  return (
    <DraftForm {...{ draft, description }}>
      <Input label="Account" field={field} placeholder="0x…" hint={ACCOUNT_HINT} />
    </DraftForm>
  );
}

export function Withdrawal({ description }: KindProps): ReactNode {
  const dao = useDao();
  const recipient = useField("", parseAccount);
  const currency = useField("", parseToken);
  const sum = useField("", (text) => {
    const value = amountParser(currency.text)(text);
    if (value === 0n) throw new Error("This must be more than zero.");
    return value;
  });
  const [account, token, amount] = [recipient.value, currency.value, sum.value];
  const kind = "withdraw";
  const draft: Draft | undefined =
    account && amount && token !== undefined
      ? {
          preview: { kind, account, token, amount: String(amount) },
          refusal: refusalOfAccount(account, dao.address),
          motion: () => ({ kind, account, amount, token: token ?? undefined }),
        }
      : undefined;
  return (
    <DraftForm {...{ draft, description }}>
      <Input label="Recipient" field={recipient} placeholder="0x…" hint={ACCOUNT_HINT} />
      <div className="fields">
        <Input label="Amount" field={sum} hint={currency.text ? "In the token's smallest unit." : "Such as 0.5 FIL."} />
        <Input label="Token" field={currency} hint="An ERC-20's address. Empty for FIL." />
      </div>
    </DraftForm>
  );
}
