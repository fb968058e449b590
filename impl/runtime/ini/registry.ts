import { nearMisses } from "../../spelling.ts";
import { type Guard, synchronous } from "../guard.ts";
import { INI_ALL, INI_SYSTEM, type IniDefinition, type IniEntry, type IniStage, type IniText } from "./entry.ts";
import { readBoolean } from "./readers.ts";
import { isBooleanValidator } from "./validators.ts";

const DEFINITION_FIELDS: readonly (keyof IniDefinition)[] = ["access", "validator", "displayer"];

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
  private readonly warn: (message: string) => void;
  private isRestoring = false;

  constructor(configured: ReadonlyMap<string, string>, warn: (message: string) => void) {
    this.warn = warn;
    this.configured = configured;
  }

  register(definition: IniDefinition, owner: string, globals: unknown): void {
    const { name, access = INI_ALL } = definition;
    const rival = this.entries.get(name);
    if (rival) throw new Error(`The INI entry ${name} is already registered by module ${rival.owner}`);
    for (const slip of nearMisses(definition, DEFINITION_FIELDS)) this.warn(`The INI entry ${name} ${slip}`);
    const fallback = iniText(definition.default);
    const entry = { definition, owner, globals, master: fallback, local: fallback, access };
    const configured = this.configured.get(name);
    if (configured !== undefined && this.accepts(entry, configured, "startup")) entry.master = entry.local = configured;
    else this.accepts(entry, fallback, "startup");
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
    if (!this.accepts(entry, value, stage)) {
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
    if (this.changed.has(entry) && !this.accepts(entry, entry.master, "runtime")) return false;
    this.revert(entry);
    return true;
  }

  /** The end of a request: the validators are told, but cannot refuse. */
  restoreAll(guard: Guard): void {
    this.isRestoring = true;
    for (const entry of this.changed) {
      this.revert(entry);
      guard.run(() => this.accepts(entry, entry.master, "deactivate"));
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

  private accepts({ definition, globals }: IniEntry, value: string, stage: IniStage): boolean {
    const warn = (problem: string): void => {
      // A master value has had its warning at start-up.
      if (stage !== "deactivate") this.warn(`Invalid "${definition.name}" setting. ${problem}`);
    };
    return synchronous(definition.validator?.(value, { stage, globals, warn }), "A validator") !== false;
  }

  private revert(entry: IniEntry): void {
    entry.local = entry.master;
    entry.access = entry.definition.access ?? INI_ALL;
    this.changed.delete(entry);
  }
}

function display({ displayer, validator }: IniDefinition, value: string): string {
  if (typeof displayer === "function") return synchronous(displayer(value), "A displayer");
  if (displayer === "boolean" || isBooleanValidator(validator)) return readBoolean(value) ? "On" : "Off";
  return value === "" ? "no value" : value;
}
