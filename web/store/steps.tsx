import { Check, X } from "lucide-react";
import type { ReactNode } from "react";
import { Spinner } from "../ui/index.ts";

const STEPS = {
  pack: ["Pack", "Your browser computes the CID and the piece CID."],
  upload: ["Upload", "The node takes the bytes, and must arrive at the same piece."],
  sign: ["Sign and pay", "One transaction puts the request and its budget on chain."],
  accept: ["The oracle accepts", "It checks the content, the price and that providers answer."],
  deal: ["Providers take deals", "Each fetches a copy and seals it into a sector."],
  prove: ["Every copy is proven", "The contract finds your piece in each sealed sector."],
} as const;

export type Step = keyof typeof STEPS;

const ORDER = Object.keys(STEPS) as Step[];
const WORDS = { done: "done", current: "under way", failed: "failed", ahead: "to come" };

interface StepsProps {
  from?: Step;
  /** The first that is not done. With none, nothing has begun. */
  at?: Step | "end";
  hasFailed?: boolean;
  /** In place of a step's usual words. */
  details?: Partial<Record<Step, ReactNode>>;
}

export function Steps({ from = "pack", at, hasFailed, details = {} }: StepsProps): ReactNode {
  const reached = at === "end" ? ORDER.length : at ? ORDER.indexOf(at) : -1;
  function stateOf(step: Step): keyof typeof WORDS {
    if (step === at) return hasFailed ? "failed" : "current";
    return ORDER.indexOf(step) < reached ? "done" : "ahead";
  }
  return (
    <ol className="store-steps" aria-label="Steps">
      {ORDER.slice(ORDER.indexOf(from)).map((step, position) => {
        const [title, usual] = STEPS[step];
        const state = stateOf(step);
        const marks = { done: <Check />, current: <Spinner />, failed: <X />, ahead: position + 1 };
        return (
          <li key={step} data-state={state} aria-current={step === at ? "step" : undefined}>
            <span className="store-step-mark" aria-hidden>
              {marks[state]}
            </span>
            <div>
              <p className="store-step-title">
                {title}
                {at && <span className="visually-hidden">: {WORDS[state]}</span>}
              </p>
              <div className="muted small wrap">{details[step] ?? usual}</div>
            </div>
          </li>
        );
      })}
    </ol>
  );
}
