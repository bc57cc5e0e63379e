// The pages that the gateway writes itself: a folder's listing, and a view of a DAG-CBOR or DAG-JSON block.
import { escapeHtml } from "../../formats/html.ts";
import { CID } from "multiformats/cid";
import { type Cursor, type ListedEntry, listFolder } from "../../formats/select/folder.ts";
import { decodeDocument, hasFields } from "../../formats/select/resolve.ts";
import { formatBytes } from "../../formats/units.ts";
import type { Decoded } from "../../formats/unixfs/load.ts";
import type { Asked, Representation } from "./asked.ts";
import { badParameter } from "./negotiate.ts";

export const ROWS_PER_PAGE = 1000;

/** Part of their ETags: raise it when the pages change. */
const VERSION = 1;
const LONGEST_TEXT = 512;
const LONGEST_CID_BYTES = 256;
/** Steps that a URL cannot hold, or that did not survive decoding. */
const UNLINKABLE = /^\.{0,2}$|[\0\ufffd]/;
const STYLE =
  "body{font:15px/1.5 system-ui,sans-serif;margin:2rem}h1{font-size:1.2rem}td,th{padding:0 1.5rem 0 0;text-align:left}" +
  "h1,td{overflow-wrap:anywhere;unicode-bidi:isolate}:root{color-scheme:light dark}";
const HEADERS = {
  "content-type": "text/html; charset=utf-8",
  "content-security-policy": "default-src 'none'; style-src 'unsafe-inline'",
};

export function listingOf(asked: Asked, folder: Decoded): Representation {
  const { path, query } = asked.address;
  const from = parseCursor(query.get("from"));
  const rowOf = ({ name, cid, dagSize }: ListedEntry): Buffer => {
    const isLinkable = name.length <= LONGEST_TEXT && !UNLINKABLE.test(name);
    const label = isLinkable ? link(`./${encodeURIComponent(name)}`, name) : escape(name);
    return row(label, cidLink(cid, isLinkable ? `?filename=${encodeURIComponent(name)}` : ""), formatBytes(dagSize));
  };
  return {
    etag: `"DirIndex-${[VERSION, ...from].join(".")}_CID-${folder.cid.toString()}"`,
    isGenerated: true,
    headers: () => HEADERS,
    async *body() {
      const rows = path.length > 0 ? [row(link("../", ".."))] : [];
      let [count, footer] = [0, ""];
      for await (const entry of listFolder(folder, from, asked.source.get)) {
        if (count++ === ROWS_PER_PAGE) {
          footer = link(`?from=${entry.at.join(".")}`, "Next page");
          break;
        }
        rows.push(rowOf(entry));
      }
      yield page(asked, "Index of", ["car", "tar"], ["Name", "CID", "Size with metadata"], rows, footer);
    },
  };
}

export function documentPageOf(asked: Asked): Representation {
  return {
    etag: `"DagIndex-${VERSION}_CID-${asked.block.cid.toString()}"`,
    isGenerated: true,
    headers: () => HEADERS,
    *body() {
      const leaves = leavesOf(decodeDocument(asked.block), "").take(ROWS_PER_PAGE + 1);
      const rows = leaves.map(({ at, value }) => row(escape(at), showValue(value))).toArray();
      const footer = rows.length > ROWS_PER_PAGE ? "There is more in the block itself." : "";
      yield page(asked, "Fields of", ["raw", "car"], ["Field", "Value"], rows.slice(0, ROWS_PER_PAGE), footer);
    },
  };
}

export function parseCursor(text: string | null): Cursor {
  if (!text) return [];
  if (!/^\d{1,7}(\.\d{1,7}){0,64}$/.test(text)) throw badParameter("from", text, "what a listing's next link gives");
  return text.split(".").map(Number);
}

function* leavesOf(value: unknown, at: string): Generator<{ at: string; value: unknown }, undefined> {
  const fields = hasFields(value) && at.length <= LONGEST_TEXT ? Object.keys(value) : [];
  if (!hasFields(value) || fields.length === 0) yield { at: at || "/", value };
  else for (const name of fields) yield* leavesOf(value[name], `${at}/${name}`);
}

function showValue(value: unknown): string {
  if (value instanceof CID) return cidLink(value as CID);
  if (value instanceof Uint8Array) return `${value.length} bytes`;
  if (hasFields(value)) return Object.keys(value).length > 0 ? "…" : JSON.stringify(value);
  return escape(typeof value === "string" ? JSON.stringify(value) : String(value));
}

function page(
  asked: Asked,
  kind: string,
  formats: string[],
  columns: string[],
  rows: Buffer[],
  footer: string,
): Buffer {
  const { namespace, root, path } = asked.address;
  const title = escape(`${kind} /${[namespace, root, ...path].join("/")}`);
  const downloads = formats.map((format) => link(`?format=${format}`, format)).join(" or ");
  const top = `<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width">
<title>${title}</title>
<style>${STYLE}</style>
<h1>${title}</h1>
<p>${cidLink(asked.block.cid)}. Download as ${downloads}.</p>
<table>
<tr>${columns.map((column) => `<th>${column}</th>`).join("")}</tr>
`;
  return Buffer.concat([Buffer.from(top), ...rows, Buffer.from(`</table>\n<p>${footer}</p>\n</html>\n`)]);
}

/** As bytes, since a string cut from a long name would keep all of it in memory. */
function row(...cells: string[]): Buffer {
  return Buffer.from(`<tr>${cells.map((cell) => `<td>${cell}</td>`).join("")}</tr>\n`);
}

function cidLink(cid: CID, search = ""): string {
  return cid.bytes.length > LONGEST_CID_BYTES ? "…" : link(`/ipfs/${cid.toString()}${search}`, cid.toString());
}

/** `href` must be percent-encoded already. */
function link(href: string, text: string): string {
  return `<a href="${href}">${escape(text)}</a>`;
}

function escape(text: string): string {
  const shown = text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text;
  return escapeHtml(shown).replace(/[\p{Cc}\p{Bidi_Control}]/gu, "\ufffd");
}
