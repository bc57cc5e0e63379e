import type { ReactNode } from "react";
import { useSearchParams } from "wouter";
import { PROPOSAL_KINDS } from "../../client/dao-names.ts";
import { Page, Select, useField } from "../ui/index.ts";
import { useDao } from "./context.ts";
import { upToBytes } from "./draft.tsx";
import { KeepContent } from "./propose-content.tsx";
import { DropContent, Membership, Withdrawal } from "./propose-others.tsx";
import { NewTerms } from "./propose-terms.tsx";
import { KIND_NAMES } from "./values.tsx";

const FORMS = {
  "add-cid": KeepContent,
  "remove-cid": DropContent,
  "add-member": Membership,
  "remove-member": Membership,
  "set-terms": NewTerms,
  withdraw: Withdrawal,
};
const OPTIONS = PROPOSAL_KINDS.map((value) => ({ value, label: KIND_NAMES[value] }));
const LONGEST_DESCRIPTION = 1024;

/** A link can fill the form in, by `kind`, `cid`, `size`, `payload` and `account` in its query. */
export function Propose(): ReactNode {
  const [given, setGiven] = useSearchParams();
  const kind = PROPOSAL_KINDS.find((each) => each === given.get("kind")) ?? "add-cid";
  const description = useField("", upToBytes(LONGEST_DESCRIPTION));
  const KindForm = FORMS[kind];
  return (
    <Page
      title="New proposal"
      description="Anyone may propose. The members vote, and what passes is then executed."
      back={{ href: useDao().base, label: "Proposals" }}
    >
      <div className="dao-kind">
        <Select
          label="Propose to"
          value={kind}
          options={OPTIONS}
          onChange={(to) => setGiven({ kind: to }, { replace: true })}
        />
      </div>
      <KindForm key={kind} {...{ kind, given, description }} />
    </Page>
  );
}
