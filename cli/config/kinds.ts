// The kinds of value that settings have: how each is read from text, and printed so that it reads back the same.
import { isIP } from "node:net";
import { peerIdFromString } from "@libp2p/peer-id";
import { multiaddr } from "@multiformats/multiaddr";
import { formatActorId, parseActorId } from "../../formats/address.ts";
import { HoldfastError, invalidArgument } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import { EPOCHS_PER_DAY, formatFil, parseBytes, parseEpochs, parseFil, parseMillis } from "../../formats/units.ts";
import { parseS3Address } from "../../store/content/s3/address.ts";
import { httpUrl, listOf, type Reader } from "../arguments.ts";
import { LOOPBACK } from "../ports.ts";

export interface Kind<Value> {
  read: Reader<Value>;
  /** Leaves out whatever may be secret. A list gives its items. */
  print: (value: Value) => string | string[];
  shape?: "list" | "path";
}

interface SingleKind<Value> extends Kind<Value> {
  print: (value: Value) => string;
}

/** A complaint that does not quote the value, and ends the sentence that the setting's name begins. */
export class Unfit extends HoldfastError {}

type Units = [name: string, size: number][];

const HIDDEN = "***";
const NANO_FIL = 10n ** 9n;
const MICRO_FIL = 10n ** 12n;
const EPOCHS_PER_HOUR = EPOCHS_PER_DAY / 24;
const SIZE_UNITS = sized(["PiB", "PB", "TiB", "TB", "GiB", "GB", "MiB", "MB", "KiB", "KB"], parseBytes);
const MILLIS_UNITS = sized(["y", "d", "h", "m", "s", "ms"], parseMillis);
const EPOCH_UNITS = sized(["y", "d", "h"], parseEpochs);

export function plain<Value extends string | number | boolean>(read: Reader<Value>): SingleKind<Value> {
  return { read, print: String };
}

export function list<Value>({ read, print }: SingleKind<Value>): Kind<Value[]> {
  const readItems = listOf(read);
  return {
    // Whoever has seen a list in the file writes it the same way after --set.
    read: (text) => readItems(text.replace(/^\[(.*)\]$/s, "$1")),
    print: (values) => values.map((value) => print(value)),
    shape: "list",
  };
}

export function notEmpty<Value>(kind: Kind<Value[]>): Kind<Value[]> {
  return {
    ...kind,
    read(text) {
      const values = kind.read(text);
      if (values.length > 0) return values;
      throw new Unfit("invalid-argument", "cannot be empty.");
    },
  };
}

export function size(read: Reader<number> = parseBytes): Kind<number> {
  return {
    read,
    print(bytes) {
      const [name, unit] = SIZE_UNITS.find(([, each]) => bytes >= each && bytes % each === 0) ?? ["B", 1];
      return `${bytes / unit} ${name}`;
    },
  };
}

export function millis(read: Reader<number> = parseMillis): Kind<number> {
  return { read, print: (value) => sumOf(value, MILLIS_UNITS) || "0s" };
}

export function epochs(read: Reader<number> = parseEpochs): Kind<number> {
  return {
    read,
    print: (value) =>
      (value % EPOCHS_PER_HOUR === 0 && sumOf(value, EPOCH_UNITS)) || `${value} ${value === 1 ? "epoch" : "epochs"}`,
  };
}

export const fil: Kind<bigint> = {
  read: parseFil,
  print(amount) {
    if (amount % MICRO_FIL === 0n) return formatFil(amount);
    return amount % NANO_FIL === 0n ? `${amount / NANO_FIL} nanoFIL` : `${amount} attoFIL`;
  },
};

export const provider: SingleKind<number> = { read: parseActorId, print: formatActorId };

/** Each is given in one form, so that it can be compared as text. */
export const minerOrPeer = plain((text) => {
  if (/^([ft]0)?\d+$/i.test(text)) return formatActorId(parseActorId(text));
  try {
    return peerIdFromString(text).toString();
  } catch {
    throw invalidArgument(`${quote(text)} is neither a miner ID, such as f01002, nor a peer ID.`);
  }
});

export const webUrl: SingleKind<string> = { read: httpUrl, print: (url) => url.replace(/\?.*/, `?${HIDDEN}`) };

export const baseUrl = plain((text) => {
  const url = httpUrl(text);
  if (/[?#]/.test(url)) throw invalidArgument("The URL must have no query or fragment, since /piece/… is added to it.");
  return url;
});

export const ipAddress = plain((text) => {
  const bare = text.toLowerCase() === "localhost" ? LOOPBACK : text.replace(/^\[(.*)\]$/, "$1");
  if (isIP(bare)) return bare;
  throw invalidArgument(`${quote(text)} is not an IP address, such as 127.0.0.1 or 0.0.0.0.`);
});

export const peerAddress = plain((text) => {
  try {
    multiaddr(text);
    return text;
  } catch {
    throw invalidArgument(`${quote(text)} is not a multiaddr, such as /ip4/0.0.0.0/tcp/4001.`);
  }
});

export const filePath: Kind<string> = {
  ...plain((text) => {
    // Later messages name the path.
    if (/^\W*(0x)?[0-9a-f]{60,}\W*$/i.test(text)) throw new Unfit("invalid-key", "holds a key, not a path.");
    return text;
  }),
  shape: "path",
};

export const storePlace: Kind<string> = {
  ...filePath,
  read(text) {
    if (!/^\w{2,}:\//.test(text)) return filePath.read(text);
    if (parseS3Address(text)) return text;
    throw new Unfit("invalid-argument", "is neither a directory nor s3://bucket/prefix, in letters, digits and . _ -.");
  },
};

export const s3Endpoint = plain((text) => {
  if (/^https?:\/\/[^@?#]+$/.test(text) && URL.canParse(text)) return text;
  throw new Unfit("invalid-argument", "is not an http or https URL without a password or a query.");
});

export const s3Region = plain((text) => {
  if (/^[\w-]+$/.test(text)) return text;
  throw new Unfit("invalid-argument", "is not the name of a region, such as us-east-1.");
});

export const rpcUrl = secretUrl(/^https?:$/, () => new Unfit("invalid-argument", "is not an http or https URL."));

export const fallbackUrl: SingleKind<string> = {
  ...rpcUrl,
  read(text) {
    if (/^[^#]*(#token=[!-~]+)?$/.test(text)) return rpcUrl.read(text);
    throw new Unfit("invalid-argument", "has a URL that ends in something other than #token=TOKEN.");
  },
};

export const databaseUrl = secretUrl(
  /^postgres(ql)?:$/,
  () =>
    new HoldfastError("bad-database-url", "The database URL must look like postgres://user:password@host:5432/name."),
);

export const queueUrl = secretUrl(
  /^(rediss?|postgres(ql)?):$/,
  () => new HoldfastError("bad-queue-url", "The queue's URL must start with postgres:// or redis://."),
);

export const smtpUrl = secretUrl(/^smtps?:$/, () => new Unfit("invalid-argument", "is not an smtp or smtps URL."));

export const mailDomain = plain((text) => {
  const domain = text.trim().toLowerCase().replace(/^@/, "");
  if (/^(any|[a-z0-9-]+(\.[a-z0-9-]+)+)$/.test(domain)) return domain;
  throw new Unfit("invalid-argument", "is neither a domain, such as example.org, nor the word any.");
});

export const mailAddress = plain((text) => {
  if (/^[^\s@<>,;"]+@[^\s@<>,;"]+$/.test(text.trim())) return text.trim();
  throw new Unfit("invalid-argument", "is not an email address.");
});

export const bearerToken: Kind<string> = {
  read(text) {
    const token = text.replace(/^Bearer\s+/i, "");
    if (/[^!-~]/.test(token)) throw new Unfit("invalid-argument", "has characters that no token has.");
    return token;
  },
  print: () => HIDDEN,
};

function secretUrl(protocols: RegExp, refusal: () => HoldfastError): SingleKind<string> {
  return {
    read(text) {
      if (protocols.test(URL.parse(text)?.protocol ?? "")) return text;
      throw refusal();
    },
    print(text) {
      const { protocol, username, password, host, pathname, search, hash } = new URL(text);
      // After a password with a bare slash in it, what looks like the host is part of the secret.
      if ((pathname + search + hash).includes("@") || !text.includes("//")) return `${protocol}//${HIDDEN}`;
      // Hosted RPCs have their key in the path.
      const mayHoldKey = protocol.startsWith("http") && !/^\/(rpc\/v\d)?$/.test(pathname);
      const path = mayHoldKey ? `/${HIDDEN}` : pathname;
      return `${protocol}//${username || password ? `${HIDDEN}@` : ""}${host}${path}${search && `?${HIDDEN}`}`;
    },
  };
}

function sized(names: string[], parse: Reader<number>): Units {
  return names.map((name) => [name, parse(`1${name}`)]);
}

/** Such as "2m30s", and nothing for zero. */
function sumOf(total: number, units: Units): string {
  let rest = total;
  let text = "";
  for (const [name, unit] of units) {
    if (rest >= unit) text += `${(rest - (rest % unit)) / unit}${name}`;
    rest %= unit;
  }
  return text;
}
