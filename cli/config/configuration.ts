// What the user gave for each setting, and where. Later sources win.
import { homedir } from "node:os";
import { resolve } from "node:path";
import { HoldfastError } from "../../formats/errors.ts";
import { Unfit } from "./kinds.ts";
import { definitionOf, DEFINITIONS, type SettingName, type Values } from "./table.ts";

export interface Given {
  setting: SettingName;
  text: string;
  source: "file" | "environment" | "flag";
  /** As messages name it: the variable, the flag, or the key with its file and line. */
  name: string;
  /** The same without the key, such as "line 7". */
  place: string;
  /** Where a relative path starts, if not in the working directory. */
  folder?: string;
}

/** Commands that read no file have only the environment. */
export type Sources = Configuration | NodeJS.ProcessEnv;

/** A URL's password or query, or a private key, in a setting that should hold none. */
const MAY_BE_SECRET = /[@?]|[0-9a-f]{60}/i;

export class Configuration {
  /** The file that was read, if any. */
  readonly file: string | undefined;
  // Private, so that printing a configuration shows no secret.
  readonly #given: Given[];
  readonly #environment: NodeJS.ProcessEnv;

  /** `given` is in order of rising precedence. */
  constructor(given: Given[], environment: NodeJS.ProcessEnv, file?: string) {
    this.#given = given;
    this.#environment = environment;
    this.file = file;
  }

  static from(sources: Sources): Configuration {
    return sources instanceof Configuration ? sources : new Configuration(givenIn(sources), sources);
  }

  /** Undefined where the default applies. A variable is read only now, so a command minds only those that it uses. */
  get<Name extends SettingName>(setting: Name): Values[Name] | undefined {
    const given = this.given(setting);
    return given && (readGiven(given) as Values[Name] | undefined);
  }

  /** The one that wins. */
  given(setting: SettingName): Given | undefined {
    return this.everyGiven(setting).at(-1);
  }

  everyGiven(setting: SettingName): Given[] {
    return this.#given.filter((given) => given.setting === setting);
  }

  /** As the user gave it, or else in the form that they use for others. */
  nameOf(setting: SettingName): string {
    const { key, variable } = definitionOf(setting);
    return this.given(setting)?.name ?? (this.file === undefined ? variable : key);
  }

  /** For private keys, which are no settings. */
  variable(name: string): string | undefined {
    return this.#environment[name]?.trim() || undefined;
  }

  /** For passphrases, in which spaces count. */
  untrimmedVariable(name: string): string | undefined {
    return this.#environment[name];
  }

  without(...settings: SettingName[]): Configuration {
    const kept = this.#given.filter(({ setting }) => !settings.includes(setting));
    return new Configuration(kept, this.#environment, this.file);
  }
}

/** An empty variable counts as not set. */
export function givenIn(environment: NodeJS.ProcessEnv): Given[] {
  return DEFINITIONS.flatMap(({ name: setting, variable }) => {
    const text = environment[variable]?.trim();
    return text ? [{ setting, text, source: "environment", name: variable, place: variable }] : [];
  });
}

/** No text means an empty list, or else the default. */
export function readGiven({ setting, text, name, folder }: Given): Values[SettingName] | undefined {
  const { read, shape } = definitionOf(setting);
  if (text === "" && shape !== "list") return undefined;
  try {
    const value = read(text);
    if (shape !== "path" || folder === undefined || text.startsWith("s3://")) return value;
    return resolve(folder, text.replace(/^~(?=\/)/, homedir));
  } catch (error) {
    if (!(error instanceof HoldfastError)) throw error;
    if (error instanceof Unfit) throw new HoldfastError(error.code, `${name} ${error.message}`);
    const complaint = MAY_BE_SECRET.test(text) ? error.message.replace(/^"(\\.|[^"\\])*"/, "The value") : error.message;
    throw new HoldfastError(error.code, `${name}: ${complaint}`);
  }
}
