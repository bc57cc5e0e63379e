import { HoldfastError } from "../../../formats/errors.ts";

/** The deal is over. Any other error in the pipeline is taken as passing, and the step is tried again. */
export class DealFailure extends HoldfastError {
  constructor(message: string) {
    super("deal-failed", message);
  }
}
