export { assertAllocator, type CheckOptions, checkAllocator } from "./cli/api.ts";
export type { CheckFailure, CheckResult } from "./cli/report/result.ts";
export { defineTarget, type Target, type TargetHeap } from "./properties/target.ts";
