// A browser may forbid storage. The app then works as before, and forgets at a reload.
type Place = "sessionStorage" | "localStorage";

export function recall(place: Place, name: string): unknown {
  try {
    return JSON.parse(window[place].getItem(`holdfast.${name}`) ?? "null") ?? undefined;
  } catch {
    return undefined;
  }
}

export function remember(place: Place, name: string, value: unknown): void {
  try {
    if (value === undefined) window[place].removeItem(`holdfast.${name}`);
    else window[place].setItem(`holdfast.${name}`, JSON.stringify(value));
  } catch {
    return;
  }
}
