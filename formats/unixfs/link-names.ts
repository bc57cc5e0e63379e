const LINKS_FIELD = 2;
const NAME_FIELD = 2;
const LENGTH_DELIMITED = 2;

const strictUtf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/**
 * The exact link names in a valid dag-pb block; undefined for one that is not UTF-8. The codec's own decoder would
 * rename files without a word: it drops a leading byte order mark and replaces bad bytes.
 */
export function linkNames(block: Uint8Array): (string | undefined)[] {
  return fieldValues(block, LINKS_FIELD).map((link) => {
    try {
      return strictUtf8.decode(fieldValues(link, NAME_FIELD)[0]);
    } catch {
      return undefined;
    }
  });
}

/** The values of one bytes field in a protobuf message that holds only bytes and varints. */
function fieldValues(message: Uint8Array, field: number): Uint8Array[] {
  let at = 0;
  function readVarint(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = message[at++] ?? 0;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  const values: Uint8Array[] = [];
  while (at < message.length) {
    const key = readVarint();
    const valueOrLength = readVarint();
    if ((key & 7) !== LENGTH_DELIMITED) continue;
    if (key >> 3 === field) values.push(message.subarray(at, at + valueOrLength));
    at += valueOrLength;
  }
  return values;
}
