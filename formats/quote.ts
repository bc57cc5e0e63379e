const MAX_QUOTED_LENGTH = 160;

/** Someone else's text, made short and printable enough for an error message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}…` : text);
}
