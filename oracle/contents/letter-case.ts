// Regular expressions that spell out each letter's cases, since Postgres knows only those of ASCII in the C locale.

/** Some are longer than the letter, as "SS" is. */
export function casesOf(letter: string): string[] {
  const upper = letter.toUpperCase();
  return [...new Set([letter, letter.toLowerCase(), upper, upper.toLowerCase()])];
}

/** Matches the text with any of its spellings in place of each letter. */
export function patternOf(text: string, spell: (letter: string) => string[]): string {
  const escaped = (spelling: string): string => spelling.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");
  return Array.from(text, (letter) => `(?:${spell(letter).map(escaped).join("|")})`).join("");
}
