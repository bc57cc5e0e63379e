/**
 * A failure with a cause that a person can act on. The message is one sentence, shown as it is by the command line
 * and the API; the code is stable, for programs.
 */
export class HoldfastError extends Error {
  override readonly name: string = "HoldfastError";
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** The first line of whatever was thrown. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if (error instanceof AggregateError && error.message === "") return describeError(error.errors[0]);
  return error.message.split("\n", 1)[0] ?? error.name;
}
