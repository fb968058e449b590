import type { Guard } from "../guard.ts";
import { INI_ALL, INI_SYSTEM, type IniDefinition, type IniEntry, type IniStage } from "./entry.ts";
import { readBoolean } from "./readers.ts";
import { isBooleanValidator } from "./validators.ts";

export type IniText = string | number | boolean;

/** As PHP turns a scalar into a string. */
export function iniText(value: IniText): string {
  if (typeof value === "boolean") return value ? "1" : "";
  if (typeof value === "string" || typeof value === "number") return String(value);
  throw new TypeError(
    `An INI value must be a string, a number or a boolean; got ${value === null ? null : typeof value}`,
  );
}

/** The INI entries of one runtime, and which of them the current request has changed. */
export class IniRegistry {
  readonly entries: Map<string, IniEntry> = new Map();
  /** What php.ini says, whether or not an entry has that name. */
  readonly configured: ReadonlyMap<string, string>;
  private readonly changed: Set<IniEntry> = new Set();
  private isRestoring = false;

  constructor(configured: ReadonlyMap<string, string>) {
    this.configured = configured;
  }

  register(definition: IniDefinition, owner: string, globals: unknown): void {
    const { name, access = INI_ALL } = definition;
    const rival = this.entries.get(name);
    if (rival) throw new Error(`The INI entry ${name} is already registered by module ${rival.owner}`);
    const fallback = iniText(definition.default);
    const entry = { definition, owner, globals, master: fallback, local: fallback, access };
    const configured = this.configured.get(name);
    if (configured !== undefined && accepts(entry, configured, "startup")) entry.master = entry.local = configured;
    else accepts(entry, fallback, "startup");
    this.entries.set(name, entry);
  }

  unregister(owner: string): void {
    for (const entry of this.entriesOf(owner)) {
      this.entries.delete(entry.definition.name);
      this.changed.delete(entry);
    }
  }

  alter(name: string, value: string, stage: IniStage, who: number): boolean {
    const entry = this.entries.get(name);
    if (entry === undefined || this.isRestoring) return false;
    // As with php_admin_value: what the system sets for a request, the request cannot change.
    const locks = stage === "activate" && who === INI_SYSTEM;
    if (!locks && (entry.access & who) === 0) return false;
    const wasChanged = this.changed.has(entry);
    // Marked first: a validator that bails out half way may have touched the globals.
    this.changed.add(entry);
    if (!accepts(entry, value, stage)) {
      if (!wasChanged) this.changed.delete(entry);
      return false;
    }
    entry.local = value;
    if (locks) entry.access = INI_SYSTEM;
    return true;
  }

  restore(name: string, who: number): boolean {
    const entry = this.entries.get(name);
    if (entry === undefined || (entry.access & who) === 0) return false;
    if (this.changed.has(entry) && !accepts(entry, entry.master, "runtime")) return false;
    this.revert(entry);
    return true;
  }

  /** The end of a request: the validators are told, but cannot refuse. */
  restoreAll(guard: Guard): void {
    this.isRestoring = true;
    for (const entry of this.changed) {
      this.revert(entry);
      guard.run(() => accepts(entry, entry.master, "deactivate"));
    }
    this.isRestoring = false;
  }

  /** By name. */
  entriesOf(owner: string | undefined): IniEntry[] {
    return [...this.entries.values()]
      .filter((entry) => owner === undefined || entry.owner.toLowerCase() === owner.toLowerCase())
      .sort((a, b) => (a.definition.name < b.definition.name ? -1 : 1));
  }

  /** The table of a module's entries, with its heading; nothing if it has none. */
  describe(owner: string): string[][] {
    const rows = this.entriesOf(owner).map(({ definition, local, master }) => [
      definition.name,
      display(definition, local),
      display(definition, master),
    ]);
    return rows.length === 0 ? [] : [["Directive", "Local Value", "Master Value"], ...rows];
  }

  private revert(entry: IniEntry): void {
    entry.local = entry.master;
    entry.access = entry.definition.access ?? INI_ALL;
    this.changed.delete(entry);
  }
}

function accepts({ definition, globals }: IniEntry, value: string, stage: IniStage): boolean {
  return definition.validator?.(value, { stage, globals }) !== false;
}

function display({ displayer, validator }: IniDefinition, value: string): string {
  if (typeof displayer === "function") return displayer(value);
  if (displayer === "boolean" || isBooleanValidator(validator)) return readBoolean(value) ? "On" : "Off";
  return value === "" ? "no value" : value;
}
