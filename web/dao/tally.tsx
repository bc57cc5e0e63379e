import type { ReactNode } from "react";
import { TIME_TO_EXECUTE } from "../../client/limits.ts";
import type { ProposalStatus } from "../../client/dao-schemas.ts";
import { Epoch, plural, TimeLeft } from "../ui/index.ts";

/** The bar is full at the quorum. The words say all that it shows. */
export function Tally({ proposal: { upvotes, downvotes, quorum } }: { proposal: ProposalStatus }): ReactNode {
  const cast = upvotes + downvotes;
  const share = (votes: number): object => ({ width: `${(100 * votes) / Math.max(cast, quorum)}%` });
  return (
    <div className="dao-tally">
      <div className="dao-tally-words">
        <span>
          {upvotes} for, {downvotes} against
        </span>
        <span className="muted">{cast >= quorum ? "Quorum met" : `${cast} of ${quorum} needed`}</span>
      </div>
      <div className="dao-tally-bar" aria-hidden>
        {upvotes > 0 && <span data-tone="good" style={share(upvotes)} />}
        {downvotes > 0 && <span data-tone="bad" style={share(downvotes)} />}
      </div>
    </div>
  );
}

export function Clock({ proposal: { state, closesAt } }: { proposal: ProposalStatus }): ReactNode {
  if (state === "voting") return <TimeLeft until={closesAt} ended="Closing" />;
  if (state === "passed") {
    return (
      <>
        <TimeLeft until={closesAt + TIME_TO_EXECUTE} ended="No time left" /> to execute
      </>
    );
  }
  return (
    <>
      Closed <Epoch value={closesAt} relative />
    </>
  );
}

/** What the votes mean, now or in the end. */
export function verdictOf({ state, upvotes, downvotes, quorum }: ProposalStatus): string {
  const missing = quorum - upvotes - downvotes;
  switch (state) {
    case "voting":
      if (missing > 0)
        return `It needs ${plural(missing, "more vote")}, for or against, to reach its quorum of ${quorum}.`;
      if (upvotes === downvotes) return "As the votes stand it is a tie, and would fail.";
      return `As the votes stand, it would ${upvotes > downvotes ? "pass" : "be rejected"}.`;
    case "passed":
      return "It has passed. Nothing changes until somebody executes it.";
    case "executed":
      return "It passed, and has been executed.";
    case "failed":
      return missing > 0
        ? `It failed, ${plural(missing, "vote")} short of its quorum of ${quorum}.`
        : "It failed in a tie.";
    case "rejected":
      return "The members rejected it.";
    case "superseded":
      return "It passed, but another proposal on the same subject was executed first.";
    case "lapsed":
      return "It passed, but nobody executed it within 30 days.";
  }
}
