// From a key as someone wrote it to its setting.
import { HoldfastError } from "../../formats/errors.ts";
import { type Definition, DEFINITIONS } from "./table.ts";

const BY_LETTERS = new Map(DEFINITIONS.map((definition) => [lettersOf(definition.key), definition]));
/** Anything else may be a secret in the wrong place, and is not repeated. */
const LIKE_A_KEY = /^[\p{L}_][\p{L}\d_. -]{0,39}$/u;

const PRIVATE_KEYS = "private keys stay out of the configuration";
const KEPT_OUT = new Map([
  ["oraclekey", `${PRIVATE_KEYS}, so name the key's file in oracle_key_file.`],
  ["privatekey", `${PRIVATE_KEYS}, so give the wallet's in HOLDFAST_PRIVATE_KEY.`],
  ["oraclepassphrase", "passphrases stay out of the configuration, so name its file in oracle_passphrase_file."],
  ...["dir", "datadir"].map((key) => [key, "name the data directory with --dir or HOLDFAST_DIR."] as const),
]);

/** Letter case, hyphens and underscores make no difference. */
export function findDefinition(key: string): Definition | undefined {
  return BY_LETTERS.get(lettersOf(key));
}

/** `nameOf` says where a key stands, for the message. */
export function requireDefinition(key: string, nameOf: (key: string) => string): Definition {
  const definition = findDefinition(key);
  if (definition) return definition;
  const unknown = (name: string, advice: string): HoldfastError =>
    new HoldfastError("unknown-setting", `${nameOf(name)} is not a setting; ${advice}`);
  const listed = "`holdfast config init` writes a file with all of them.";
  if (!LIKE_A_KEY.test(key)) throw unknown("This key", listed);
  const letters = lettersOf(key).replace(/^holdfast/, "");
  const near = nearestKey(letters);
  throw unknown(key, KEPT_OUT.get(letters) ?? (near ? `did you mean ${near}?` : listed));
}

function lettersOf(key: string): string {
  return key.toLowerCase().replace(/[\s_-]/g, "");
}

function nearestKey(letters: string): string | undefined {
  const ranked = [...BY_LETTERS]
    .map(([known, { key }]) => ({ known, key, distance: editDistance(letters, known) }))
    .sort((a, b) => a.distance - b.distance);
  const mistyped = ranked.find(({ distance }) => distance <= Math.max(2, letters.length / 3));
  return (mistyped ?? ranked.find(({ known }) => known.includes(letters) || letters.includes(known)))?.key;
}

function editDistance(from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (const letter of from) {
    const row: number[] = [];
    for (const [column, cost] of above.entries()) {
      const replaced = (above[column - 1] ?? Infinity) + (letter === to[column - 1] ? 0 : 1);
      row.push(Math.min(cost + 1, (row[column - 1] ?? Infinity) + 1, replaced));
    }
    above = row;
  }
  return above[to.length] ?? 0;
}
