import type { Config } from "./config.ts";
import type { Operations } from "./operations.ts";

/** A case for a target that is no allocator. Its suite knows what the steps and any further fields mean. */
export interface Scenario {
  readonly suite: string;
  readonly steps: readonly unknown[];
}

/** All that a run depends on. Plain data. */
export interface Case {
  config: Config;
  operations: Operations;
  scenario?: Scenario;
}

export function lengthOf({ operations, scenario }: Case): number {
  return scenario?.steps.length ?? operations.length;
}
