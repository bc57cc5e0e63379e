const UNITS: [name: string, millis: number][] = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["min", 60_000],
  ["s", 1000],
];

/** In the largest unit that is exact, as `parseMillis` reads it: "7d", "90min", "250ms". */
export function formatMillis(millis: number): string {
  const [name, size] = UNITS.find(([, each]) => millis >= each && millis % each === 0) ?? ["ms", 1];
  return `${millis / size}${name}`;
}
