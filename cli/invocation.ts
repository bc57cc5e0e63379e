import type { NetworkName } from "../chain/networks.ts";
import type { Terminal } from "./terminal.ts";

/** The flags that every command takes. */
export interface GlobalOptions {
  dir?: string;
  api?: string;
  token?: string;
  project?: string;
  network?: NetworkName;
  json?: boolean;
  nearest?: boolean;
}

/** What every command is run with. */
export interface Invocation extends GlobalOptions {
  terminal: Terminal;
  signal: AbortSignal;
}
