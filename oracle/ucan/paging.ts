import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";

export interface PageRequest {
  cursor?: string;
  size?: number;
  /** Asks for the page before the cursor. */
  pre?: boolean;
}

/** Only a page that is not the last has `cursor` and `after`. */
export interface ResultPage<Item> {
  size: number;
  results: Item[];
  before?: string;
  after?: string;
  cursor?: string;
}

/** The rows whose IDs lie `beyond` a cursor, in that `order`. */
export interface Window {
  beyond: ["<" | ">", number];
  order: "asc" | "desc";
  limit: number;
}

const DEFAULT_SIZE = 25;
const MAX_SIZE = 1000;

/** Highest IDs first, unless `isAscending`. */
export async function readResultPage<Row extends { id: number }, Item>(
  { cursor, size: asked = DEFAULT_SIZE, pre = false }: PageRequest,
  read: (window: Window) => Promise<Row[]>,
  describe: (row: Row) => Item,
  isAscending = false,
): Promise<ResultPage<Item>> {
  if (asked < 1) throw new HoldfastError("invalid-argument", "A page's size must be at least 1.");
  if (cursor && !/^\d{1,15}$/.test(cursor))
    throw new HoldfastError("invalid-argument", `${quote(cursor)} is not a cursor of this node's.`);
  const [size, isBackward] = [Math.min(asked, MAX_SIZE), pre && !!cursor];
  const isUpward = isAscending !== isBackward;
  const from = cursor ? Number(cursor) : isUpward ? -1 : Number.MAX_SAFE_INTEGER;
  const found = await read({ beyond: [isUpward ? ">" : "<", from], order: isUpward ? "asc" : "desc", limit: size + 1 });
  const rows = isBackward ? found.slice(0, size).reverse() : found.slice(0, size);
  const [first, last] = [rows[0], rows.at(-1)];
  return {
    size: rows.length,
    results: rows.map(describe),
    ...(first && { before: String(first.id) }),
    ...(last && (isBackward || found.length > size) && { after: String(last.id), cursor: String(last.id) }),
  };
}
