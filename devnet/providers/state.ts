import { join } from "node:path";
import { generateKeyPair, privateKeyFromProtobuf, privateKeyToProtobuf } from "@libp2p/crypto/keys";
import type { PrivateKey } from "@libp2p/interface";
import { readTextIfPresent, writeDurably } from "../../store/files.ts";
import type { Ports } from "./network/listeners.ts";

type Conditions = Pick<ProviderState, "ports" | "offline" | "corrupt" | "refusing" | "markets">;

/** What a provider keeps across restarts, beside its deals. */
export class ProviderState {
  readonly privateKey: PrivateKey;
  /** Zero until the provider first listens. */
  readonly ports: Ports = { libp2p: 0, http: 0 };
  readonly offline: boolean = false;
  readonly corrupt: boolean = false;
  readonly refusing: boolean = false;
  /** The contracts that an MK2.0 deal may name, as its operator wrote them. */
  readonly markets: string[] = [];
  readonly #path: string;

  private constructor(path: string, privateKey: PrivateKey) {
    this.#path = path;
    this.privateKey = privateKey;
  }

  static async open(dir: string): Promise<ProviderState> {
    const path = join(dir, "provider.json");
    const text = await readTextIfPresent(path);
    if (text === undefined) return new ProviderState(path, await generateKeyPair("Ed25519"));
    const { key, ...conditions } = JSON.parse(text) as Conditions & { key: string };
    return Object.assign(new ProviderState(path, privateKeyFromProtobuf(Buffer.from(key, "base64"))), conditions);
  }

  async save(change: Partial<Conditions>): Promise<void> {
    const { ports, offline, corrupt, refusing, markets } = { ...this, ...change };
    const key = Buffer.from(privateKeyToProtobuf(this.privateKey)).toString("base64");
    await writeDurably(this.#path, JSON.stringify({ ports, offline, corrupt, refusing, markets, key }, undefined, 2));
    Object.assign(this, change);
  }
}
