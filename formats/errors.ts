/** The custom error with which a contract refused a call. */
export interface ContractRevert {
  name: string;
  args: readonly unknown[];
}

/**
 * A failure with a cause that a person can act on. The message is one sentence, shown as it is by the command line
 * and the API; the code is stable, for programs.
 */
export class HoldfastError extends Error {
  override readonly name: string = "HoldfastError";
  readonly code: string;
  declare readonly revert?: ContractRevert;

  constructor(code: string, message: string, options?: { cause?: unknown; revert?: ContractRevert }) {
    super(message, options);
    this.code = code;
    if (options?.revert) this.revert = options.revert;
  }
}

export function invalidArgument(message: string): HoldfastError {
  return new HoldfastError("invalid-argument", message);
}

/** The first line of whatever was thrown. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if (error instanceof AggregateError && error.message === "") return describeError(error.errors[0]);
  return error.message.split("\n", 1)[0] ?? error.name;
}
