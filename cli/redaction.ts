// A safety net under the log. Code must still keep secrets out of what it logs.
import { KEY_PREFIX } from "../client/limits.ts";

const HIDDEN = "[hidden]";
/** Anything shorter could be a word that messages use. */
const LEAST_SECRET_LENGTH = 8;
const MAX_DEPTH = 8;
/** Not `key`, which names a call or a task. */
const SECRET_FIELD = /(token|secret|password|passphrase|authorization|cookie|(private|api|access)[-_]?key)$/i;
const SECRET_PATTERNS: [RegExp, string][] = [
  [/(:\/\/)[^\s/?#"]{1,1024}@/g, `$1${HIDDEN}@`],
  [/\b(Bearer|Basic) (?=[\w.~+/=-]{0,64}[\d=_])[\w.~+/=-]{8,}/g, `$1 ${HIDDEN}`],
  [/([?&#][\w-]{0,32}(?:token|key|secret|password|signature|credential)=)[^\s&#"]+/gi, `$1${HIDDEN}`],
  [/\beyJ[\w-]{8,512}\.[\w-]+\.[\w-]+/g, HIDDEN],
  [new RegExp(`${KEY_PREFIX}[0-9a-f]{64}`, "g"), HIDDEN],
];

const known = new Set<string>();

/** For secrets that no pattern can tell, such as a private key, which looks like a hash. */
export function keepOutOfLogs(...secrets: (string | undefined)[]): void {
  for (const secret of secrets) if (secret && secret.length >= LEAST_SECRET_LENGTH) known.add(secret);
}

/** A hosted RPC has its key in the path or the query. */
export function keepUrlOutOfLogs(text: string | undefined, { hasKeyInPath = false } = {}): void {
  const url = URL.parse(text ?? "");
  if (!url) return;
  keepOutOfLogs(url.password);
  if (hasKeyInPath) keepOutOfLogs(url.username, ...url.pathname.split("/"), ...url.searchParams.values());
}

/** It works on the parsed line, so that what is left is still JSON. */
export function redactLine(line: string): string {
  return `${JSON.stringify(redact(JSON.parse(line), 0))}\n`;
}

function redact(value: unknown, depth: number): unknown {
  if (typeof value === "string") return redactText(value);
  if (typeof value !== "object" || value === null) return value;
  if (depth === MAX_DEPTH) return "[deep]";
  if (Array.isArray(value)) return value.map((item) => redact(item, depth + 1));
  const fields = Object.entries(value);
  return Object.fromEntries(
    fields.map(([name, each]) => [name, SECRET_FIELD.test(name) ? HIDDEN : redact(each, depth + 1)]),
  );
}

function redactText(text: string): string {
  let rest = text;
  for (const secret of known) rest = rest.replaceAll(secret, HIDDEN);
  for (const [pattern, replacement] of SECRET_PATTERNS) rest = rest.replace(pattern, replacement);
  return rest;
}
