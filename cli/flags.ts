import type { Command } from "commander";
import { NAME_OPTIONS, type TargetOptions } from "../targets/spec.ts";
import { memoryBound } from "./flag-values.ts";
import { addTargetOptions } from "./target-flags.ts";

/** As commander gives them. */
export interface TargetFlags extends TargetOptions {
  maxMemory: number;
}

export interface CheckFlags extends TargetFlags {
  skip?: string[];
  hangAfter?: string;
}

export const DEFAULT_MAX_MEMORY = 2 * 2 ** 30;

export function addNameFlags(command: Command): Command {
  return addTargetOptions(command, (option) => ["prefix", "alignment", ...NAME_OPTIONS].includes(option));
}

export function addTargetFlags(command: Command): Command {
  return addTargetOptions(command)
    .optionsGroup("Checking:")
    .option("--max-memory <size>", "a worker that grows past this has crashed", memoryBound, DEFAULT_MAX_MEMORY);
}

export function addCheckFlags(command: Command): Command {
  return addTargetFlags(command)
    .option("--skip <property>", "turn a property off; may be repeated", (text, earlier: string[] = []) => [
      ...earlier,
      ...text.split(","),
    ])
    .option("--hang-after <duration>", "a call that takes this long has hung (default: 2s)");
}
