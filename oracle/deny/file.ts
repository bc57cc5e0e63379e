// Reads a list of rules as it arrives: a rule a line, after the optional header of the compact denylist format.
import type { Page } from "../../client/content-schemas.ts";
import { encodingOf } from "../../formats/bytes.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import { parseRule, type Rule, UNSUPPORTED_RULE } from "./rules.ts";

interface Line {
  number: number;
  text: string;
}

// Both limits are the format's.
const MAX_HEADER_LENGTH = 1024 ** 2;
const MAX_LINE_LENGTH = 2 * 1024 ** 2;
const SKIPS_TOLD = 10;
const HINT = /^[\w.-]+[:=](?!\/\/)/;

/** Gives the rules in batches. Unsupported ones are noted in `skipped` if that is given, and are errors otherwise. */
export async function* readRules(bytes: AsyncIterable<Uint8Array>, skipped?: Page<string>): AsyncGenerator<Rule[]> {
  for await (const lines of afterHeader(linesOf(decode(bytes)))) {
    yield lines.flatMap(({ number, text }) => {
      try {
        return ruleIn(text) ?? [];
      } catch (error) {
        if (!(error instanceof HoldfastError)) throw error;
        const message = `Line ${number}: ${error.message}`;
        if (!skipped || error.code !== UNSUPPORTED_RULE) throw new HoldfastError(error.code, message);
        if (skipped.total++ < SKIPS_TOLD) skipped.items.push(message);
        return [];
      }
    });
  }
}

function ruleIn(line: string): Rule | undefined {
  const [first, ...rest] = line.replace(/(^|\s)#.*/s, "").match(/\S+/g) ?? [];
  if (first === undefined) return undefined;
  const rule = parseRule(first);
  const stray = rest.find((word) => !HINT.test(word));
  if (stray === undefined) return rule;
  throw new HoldfastError(
    "invalid-rule",
    `${quote(stray)} follows the entry; give one a line, and # before a comment.`,
  );
}

/** Holds the first lines back until it is known whether a `---` makes them a header. */
async function* afterHeader(batches: AsyncIterable<Line[]>): AsyncGenerator<Line[]> {
  let held: Line[] | undefined = [];
  let length = 0;
  for await (const lines of batches) {
    if (!held) {
      yield lines;
      continue;
    }
    for (const [index, line] of lines.entries()) {
      length += line.text.length + 1;
      const endsHeader = line.text.trim() === "---";
      if (endsHeader) await checkHeader(held, line.number);
      else held.push(line);
      if (!endsHeader && length <= MAX_HEADER_LENGTH) continue;
      yield [...(endsHeader ? [] : held), ...lines.slice(index + 1)];
      held = undefined;
      break;
    }
  }
  if (held) yield held;
}

/** Entries above a stray `---` must not pass for a header, and so be lost. */
async function checkHeader(lines: Line[], end: number): Promise<void> {
  const { parseDocument, isMap } = await import("yaml");
  const header = parseDocument(lines.map(({ text }) => text).join("\n"));
  if (header.errors.length > 0 || (header.contents !== null && !isMap(header.contents))) {
    const message = `Line ${end}: "---" ends a header, but what is above it is not a YAML mapping.`;
    throw new HoldfastError("invalid-rule", message);
  }
  const version: unknown = header.get("version") ?? 1;
  if (version !== 1 && version !== "1") {
    throw new HoldfastError("invalid-rule", "The header names a version other than 1, the only one supported.");
  }
}

async function* linesOf(texts: AsyncIterable<string>): AsyncGenerator<Line[]> {
  let count = 0;
  let rest = "";
  for await (const text of texts) {
    // A carriage return at the very end may be half of a line break.
    const lines = (rest + text).split(/\r\n|\n|\r(?!$)/);
    rest = lines.pop() ?? "";
    yield lines.map((line) => ({ number: ++count, text: line }));
    if (rest.length > MAX_LINE_LENGTH) throw new HoldfastError("invalid-rule", `Line ${count + 1} is over 2 MiB long.`);
  }
  yield [{ number: count + 1, text: rest }];
}

async function* decode(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let start = Buffer.alloc(0);
  for await (const chunk of chunks) {
    if (decoder) {
      yield decoder.decode(chunk, { stream: true });
      continue;
    }
    start = Buffer.concat([start, chunk]);
    if (start.length < 2) continue;
    decoder = new TextDecoder(encodingOf(start));
    yield decoder.decode(start, { stream: true });
  }
  yield decoder ? decoder.decode() : start.toString();
}
