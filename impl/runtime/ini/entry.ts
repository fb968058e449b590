export const INI_USER = 1;
export const INI_PERDIR = 2;
export const INI_SYSTEM = 4;
export const INI_ALL = 7;

export type IniStage = "startup" | "activate" | "runtime" | "htaccess" | "deactivate" | "shutdown";

export type IniText = string | number | boolean;

export interface IniChange<Globals = unknown> {
  readonly stage: IniStage;
  readonly globals: Globals;
  /** Reports a problem with the value, under the entry's name. The runtime always gives it. */
  readonly warn?: (problem: string) => void;
}

/** False refuses the value. Otherwise this is where it is copied into the module's globals. */
export type IniValidator<Globals> = (value: string, change: IniChange<Globals>) => boolean;

export interface IniDefinition<Globals = unknown> {
  readonly name: string;
  readonly default: string;
  /** Who may change it. Default `INI_ALL`. */
  readonly access?: number;
  validator?(value: string, change: IniChange<Globals>): boolean;
  /** How module info shows a value. An entry with the stock boolean validator is shown as On or Off by itself. */
  readonly displayer?: "boolean" | ((value: string) => string);
}

export interface IniEntry {
  readonly definition: IniDefinition;
  readonly owner: string;
  readonly globals: unknown;
  master: string;
  local: string;
  access: number;
}
