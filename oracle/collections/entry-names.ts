import { foldName } from "../../formats/unixfs/path.ts";

interface Named {
  name: string;
  /** For content that has no name. */
  cid: { toString(): string };
}

/** What the common file systems take. */
const MAX_NAME_BYTES = 255;
const scratch = new Uint8Array(MAX_NAME_BYTES);
const utf8 = new TextEncoder();

/**
 * Gives each content a name under which any system can write it, and which no other has in any letter case. Of those that
 * clash, the first keeps its name and the others are numbered, passing over names that are in use.
 */
export function entryNames<Member extends Named>(members: Member[]): Map<string, Member> {
  const entries = new Map<string, Member>();
  const taken = new Set<string>();
  function claim(name: string, member: Member): boolean {
    const folded = foldName(name);
    if (taken.has(folded)) return false;
    taken.add(folded);
    entries.set(name, member);
    return true;
  }

  const wanted = members.map((member) => ({ member, name: fit(safeName(member)) }));
  // A name that needed no change goes before one that was changed into it.
  const inTurn = [
    ...wanted.filter(({ member, name }) => name === member.name),
    ...wanted.filter(({ member, name }) => name !== member.name),
  ];
  const lastNumbers = new Map<string, number>();
  for (const { member, name } of inTurn.filter(({ member, name }) => !claim(name, member))) {
    // Long names that differ only at the end are cut to the same, and must count as one.
    const series = foldName(fit(name, " ".repeat(10)));
    let number = lastNumbers.get(series) ?? 1;
    while (!claim(fit(name, ` (${++number})`), member));
    lastNumbers.set(series, number);
  }
  return entries;
}

function safeName({ name, cid }: Named): string {
  if (name.trim() === "") return cid.toString();
  if (name === "." || name === "..") return "_".repeat(name.length);
  // Windows reads a backslash as a step, and a letter with a colon as a drive.
  return name.replace(/[\p{Cc}/\\]|(?<=^[a-z]):/giu, "_");
}

/** Puts the mark before the extension, and cuts what is before it until all fits. */
function fit(name: string, mark = ""): string {
  const extension = /(?<=.)(?:\.tar)?\.[^.\s]{1,16}$/u.exec(name)?.[0] ?? "";
  const stem = name.slice(0, name.length - extension.length);
  const room = scratch.subarray(Buffer.byteLength(mark + extension));
  return stem.slice(0, utf8.encodeInto(stem, room).read) + mark + extension;
}
