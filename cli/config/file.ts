// Reads the YAML of a configuration file. Its messages never quote a line, which may hold a secret.
import { dirname } from "node:path";
import { type Document, type ErrorCode, isAlias, isMap, isNode, isScalar, isSeq, parseDocument } from "yaml";
import { HoldfastError } from "../../formats/errors.ts";
import type { Given } from "./configuration.ts";
import { findDefinition, requireDefinition } from "./spelling.ts";
import type { Definition } from "./table.ts";

const KEY_AND_VALUE = "each setting is a line such as `max_size: 1 GiB`";
const QUOTE_IT = "put a value in quotes if it begins with a symbol or holds a colon";
const SYNTAX: Partial<Record<ErrorCode, string>> = {
  BAD_DQ_ESCAPE: "a backslash in double quotes begins an escape, so use single quotes",
  BAD_INDENT: "a bracket is not closed, or the items of a list are not indented alike",
  BAD_SCALAR_START: QUOTE_IT,
  BLOCK_AS_IMPLICIT_KEY: QUOTE_IT,
  MISSING_CHAR: `a quote, bracket, comma or colon is missing; ${KEY_AND_VALUE}`,
  MULTIPLE_DOCS: "a second document begins there",
  TAG_RESOLVE_FAILED: QUOTE_IT,
};

export function parseConfigFile(path: string, saved: string): Given[] {
  const lines = saved.split(/\r\n?|\n/).map(tidy);
  const text = lines.join("\n");
  const lineAt = (offset = 0): number => text.slice(0, offset).split("\n").length;
  const startOf = (node: unknown): number | undefined => (isNode(node) ? node.range?.[0] : undefined);
  function malformed(line: number, reason: string): HoldfastError {
    const key = /^[\w-]+/.exec(lines[line - 1] ?? "")?.[0] ?? "";
    const place = findDefinition(key) ? `${key} (${path}, line ${line})` : `${path}, line ${line},`;
    return invalid(`${place} is not valid YAML: ${reason}.`);
  }

  if (text.includes("\0")) throw invalid(`${path} is not text in UTF-8 or UTF-16.`);
  const fence = lines.findIndex((line) => line.startsWith("```"));
  if (fence >= 0) throw malformed(fence + 1, "remove the ``` of Markdown");
  // With this schema every value stays the text that was written: 0x… and 10000000000000000001 are not numbers.
  const document = parseDocument(text, { schema: "failsafe", uniqueKeys: false, prettyErrors: false });
  const [fault] = [...document.errors, ...document.warnings];
  if (fault) throw malformed(lineAt(startOfFault(document, fault.pos[0])), SYNTAX[fault.code] ?? KEY_AND_VALUE);
  const { contents } = document;
  if (contents === null || (isScalar(contents) && contents.value === "")) return [];
  if (!isMap(contents)) throw malformed(lineAt(startOf(contents)), KEY_AND_VALUE);

  const seen = new Map<Definition, number>();
  return contents.items.map((pair) => {
    const line = lineAt(startOf(pair.key));
    const nameOf = (key: string): string => `${key} (${path}, line ${line})`;
    const key = isScalar(pair.key) ? String(pair.key.value) : "";
    const definition = requireDefinition(key, nameOf);
    const name = nameOf(key);
    if (seen.has(definition)) throw invalid(`${name} is already set on line ${seen.get(definition)}.`);
    seen.set(definition, line);
    const takesList = definition.shape === "list";
    // YAML would join a stray line to the value above it.
    if (!takesList && isScalar(pair.value) && pair.value.type === "PLAIN") {
      const lastLine = lineAt(pair.value.range[1]);
      if (lastLine > lineAt(pair.value.range[0])) throw malformed(lastLine, KEY_AND_VALUE);
    }
    const value = textOf(pair.value, document, name, takesList);
    return {
      setting: definition.name,
      text: value,
      source: "file",
      name,
      place: `line ${line}`,
      folder: dirname(path),
    };
  });
}

/** No setting is nested, so the space around a key means nothing, such as what is left when its # is taken away. */
function tidy(line: string): string {
  const [head, key = "", gap] = /^\s*([\w-]+)\s*:(\s*)/.exec(line) ?? [];
  if (head !== undefined && (gap || head === line || findDefinition(key))) {
    return `${key}: ${line.slice(head.length)}`.trimEnd();
  }
  return line.trimEnd().replace(/^\s+/, (indent) => indent.replaceAll("\t", "  ").replace(/\s/g, " "));
}

/** An open quote or bracket is noticed only lines later, and the mistake is where it begins. */
function startOfFault({ contents }: Document.Parsed, offset: number): number {
  const values = isMap(contents) ? contents.items.map(({ value }) => value) : [];
  const open = values.find((value) => {
    const isEnclosed = isScalar(value) ? value.type?.startsWith("QUOTE") : isSeq(value) && value.flow;
    return isEnclosed && value && value.range[0] <= offset && offset <= value.range[2];
  });
  return open?.range[0] ?? offset;
}

/** A list becomes the text that its variable would hold. */
function textOf(written: unknown, document: Document, name: string, takesList: boolean): string {
  if (written === null) return "";
  const node = isAlias(written) ? written.resolve(document) : written;
  if (isSeq(node) && takesList) return node.items.map((item) => textOf(item, document, name, false)).join(",");
  if (node === undefined || (isScalar(node) && node.value === "" && (node.anchor ?? node.tag))) {
    throw invalid(`${name} begins with a symbol of YAML's; put the value in quotes.`);
  }
  if (!isScalar(node)) {
    const found = isSeq(node) ? "a list" : "a mapping";
    throw invalid(`${name} has ${found} where one value belongs; put a value in quotes if it has brackets.`);
  }
  const text = String(node.value).trim();
  if (text.includes("\ufffd")) throw invalid(`${name} has characters of another encoding; save the file as UTF-8.`);
  if (/[^\P{Cc}\s]/u.test(text)) throw invalid(`${name} has a control character.`);
  return node.type === "PLAIN" && /^(~|null)$/i.test(text) ? "" : text;
}

function invalid(message: string): HoldfastError {
  return new HoldfastError("bad-configuration", message);
}
