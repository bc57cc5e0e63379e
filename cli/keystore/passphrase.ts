// A passphrase comes from a variable, a file or the terminal. A flag would show in the list of processes.
import { createInterface } from "node:readline";
import { HoldfastError } from "../../formats/errors.ts";
import { readUntrimmedText } from "../text-file.ts";

export interface PassphraseSource {
  text: string | undefined;
  file: string | undefined;
  /** For messages, such as "A or B". */
  names: string;
}

/** For the user's wallet, and for a keystore that is being written. */
export function walletPassphrase(environment: NodeJS.ProcessEnv): PassphraseSource {
  return {
    text: environment.HOLDFAST_PASSPHRASE,
    file: environment.HOLDFAST_PASSPHRASE_FILE?.trim(),
    names: "HOLDFAST_PASSPHRASE_FILE or HOLDFAST_PASSPHRASE",
  };
}

export async function readPassphrase(source: PassphraseSource, path: string, { isNew = false } = {}): Promise<string> {
  const { text, file, names } = source;
  if (text && file) throw invalid(`Set ${names}, not both.`);
  if (text) return firstLine(text);
  if (file) {
    const saved = await readUntrimmedText(file).catch(() => undefined);
    // Without the path, which may be the passphrase itself in the wrong place.
    if (saved === undefined) throw invalid(`The file with the passphrase of ${path} is missing or cannot be read.`);
    return firstLine(saved);
  }
  if (!process.stdin.isTTY) throw invalid(`Set ${names} for the keystore ${path}.`);
  const typed = await askHidden(`Passphrase for ${path}: `);
  if (isNew && typed !== (await askHidden("The same again: "))) throw invalid("The two passphrases differ.");
  return typed;
}

/** Readline edits the line as usual, and has nowhere to echo it. */
export async function askHidden(question: string): Promise<string> {
  const lines = createInterface({ input: process.stdin, terminal: true, historySize: 0 });
  process.stderr.write(question);
  try {
    return await new Promise((resolve, reject) => {
      lines.once("line", resolve).once("close", () => reject(invalid("Nothing was entered.")));
    });
  } finally {
    lines.close();
    process.stderr.write("\n");
  }
}

/** Spaces count. */
function firstLine(text: string): string {
  return text.replace(/[\r\n].*/s, "");
}

function invalid(message: string): HoldfastError {
  return new HoldfastError("no-passphrase", message);
}
