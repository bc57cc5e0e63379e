// Web3 Secret Storage, version 3. No message quotes the file, since it may hold a bare key by mistake.
import { z } from "zod";
import { HoldfastError } from "../../formats/errors.ts";

const bytes = (least: number, most = least): z.ZodType<Buffer> =>
  z
    .string()
    .regex(new RegExp(`^(0x)?([0-9a-f]{2}){${least},${most}}$`, "i"))
    .transform((hex) => Buffer.from(hex.replace(/^0x/i, ""), "hex"));
/** Some wallets quote their numbers. */
const count = z.union([z.number(), z.string().regex(/^\d+$/).transform(Number)]).pipe(z.number().min(1).multipleOf(1));

const shared = { salt: bytes(1, 1024), dklen: count.pipe(z.number().min(32).max(1024)) };
const powerOfTwo = count.refine((n) => n > 1 && Number.isInteger(Math.log2(n)));
const derivationSchema = z.discriminatedUnion("kdf", [
  z.object({ kdf: z.literal("scrypt"), kdfparams: z.object({ ...shared, n: powerOfTwo, r: count, p: count }) }),
  z.object({ kdf: z.literal("pbkdf2"), kdfparams: z.object({ ...shared, c: count, prf: z.literal("hmac-sha256") }) }),
]);
const keystoreSchema = z.object({
  address: bytes(20).optional(),
  crypto: z
    .object({
      cipher: z.literal("aes-128-ctr"),
      cipherparams: z.object({ iv: bytes(16) }),
      // Old wallets left out a key's leading zeros.
      ciphertext: bytes(28, 32),
      mac: bytes(32),
    })
    .and(derivationSchema),
});

export type Keystore = z.infer<typeof keystoreSchema>;
export type Derivation = z.infer<typeof derivationSchema>;

/** Four times the memory, and eight times the work, that wallets usually ask for. */
const MAX_SCRYPT_BYTES = 1024 ** 3;
const MAX_SCRYPT_WORK = 2 ** 24;
const MAX_SCRYPT_LANES = 1024;
const MAX_PBKDF2_ROUNDS = 10_000_000;

export function looksLikeKeystore(text: string): boolean {
  return /^[{[]/.test(text);
}

export function parseKeystore(text: string, path: string): Keystore {
  const refusal = (reason: string): HoldfastError =>
    new HoldfastError("invalid-keystore", `The keystore ${path} cannot be opened: ${reason}.`);
  let json: Record<string, unknown>;
  try {
    // Ethers writes `Crypto`, and others vary too.
    const entries = Object.entries(JSON.parse(text) as object);
    json = Object.fromEntries(entries.map(([name, value]) => [name.toLowerCase(), value as unknown]));
  } catch {
    throw refusal("it is not whole JSON");
  }
  if (json.version !== 3 && json.version !== "3") throw refusal("it is not of Web3 Secret Storage version 3");
  const { data, error } = keystoreSchema.safeParse(json);
  if (error) throw refusal(`its ${error.issues[0]?.path.join(".")} is missing, damaged or unsupported`);
  if (isTooCostly(data.crypto)) throw refusal(`its ${data.crypto.kdf} settings ask for too much memory or time`);
  return data;
}

function isTooCostly({ kdf, kdfparams }: Derivation): boolean {
  if (kdf === "pbkdf2") return kdfparams.c > MAX_PBKDF2_ROUNDS;
  const { n, r, p } = kdfparams;
  return 128 * n * r > MAX_SCRYPT_BYTES || n * r * p > MAX_SCRYPT_WORK || r * p > MAX_SCRYPT_LANES;
}
