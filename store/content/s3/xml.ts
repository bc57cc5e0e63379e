// S3's answers are flat, and name no element twice at different depths, so these few functions read them.
const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

/** What is inside each element of this name. */
export function* elements(xml: string, name: string): Generator<string> {
  const [open, close] = [`<${name}>`, `</${name}>`];
  for (let start = xml.indexOf(open); start >= 0;) {
    const end = xml.indexOf(close, start);
    if (end < 0) return;
    yield xml.slice(start + open.length, end);
    start = xml.indexOf(open, end);
  }
}

/** The text of the first. */
export function textOf(xml: string, name: string): string | undefined {
  const [inside] = elements(xml, name);
  return inside?.replace(/&(#x[\da-f]{1,4}|#\d{1,5}|[a-z]{2,4});/gi, (whole, entity: string) =>
    entity.startsWith("#") ? String.fromCodePoint(Number(`0${entity.slice(1)}`)) : (ENTITIES[entity] ?? whole),
  );
}

export function escapeText(text: string): string {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
}
