import { INI_USER, type IniStage, type IniText } from "./entry.ts";
import { readBoolean, readFloat, readLong } from "./readers.ts";
import { type IniRegistry, iniText } from "./registry.ts";

export interface IniDetails {
  readonly master: string;
  readonly local: string;
  readonly access: number;
}

/** The part of a runtime that reads and changes INI settings. */
export abstract class IniSettings {
  /** From the first `activate` hook until the heap has been reset. */
  abstract readonly isInRequest: boolean;
  /** @internal */
  protected readonly ini: IniRegistry;

  /** @internal */
  constructor(ini: IniRegistry) {
    this.ini = ini;
  }

  /** The local value, or false if there is no such entry. */
  iniGet(name: string): string | false {
    return this.ini.entries.get(name)?.local ?? false;
  }

  /** Changes a value as a script does, until the request ends. Returns the old value, or false if it is refused. */
  iniSet(name: string, value: IniText): string | false {
    if (!this.isInRequest)
      throw new Error(`Cannot set ${name} outside a request: give its master value in the 'ini' option`);
    const old = this.iniGet(name);
    return this.iniAlter(name, value, "runtime", INI_USER) && old;
  }

  /** Changes a value at any stage, as `who`: `INI_USER`, `INI_PERDIR` or `INI_SYSTEM`. */
  iniAlter(name: string, value: IniText, stage: IniStage, who: number): boolean {
    return this.ini.alter(name, iniText(value), stage, who);
  }

  /** Goes back to the master value, as a script does. */
  iniRestore(name: string): boolean {
    return this.ini.restore(name, INI_USER);
  }

  /** Every entry, or those of one module, by name. */
  iniGetAll(module?: string): Record<string, IniDetails> {
    return Object.fromEntries(
      this.ini
        .entriesOf(module)
        .map(({ definition, master, local, access }) => [definition.name, { master, local, access }]),
    );
  }

  /** What php.ini says, whether or not a module has such an entry. */
  iniConfigured(name: string): string | false {
    return this.ini.configured.get(name) ?? false;
  }

  /** This and the three other readers throw if there is no such entry. */
  iniString(name: string, which: "local" | "master" = "local"): string {
    const entry = this.ini.entries.get(name);
    if (entry === undefined) throw new ReferenceError(`There is no INI entry ${name}`);
    return entry[which];
  }

  iniLong(name: string, which?: "local" | "master"): number {
    return readLong(this.iniString(name, which));
  }

  iniFloat(name: string, which?: "local" | "master"): number {
    return readFloat(this.iniString(name, which));
  }

  iniBoolean(name: string, which?: "local" | "master"): boolean {
    return readBoolean(this.iniString(name, which));
  }
}
