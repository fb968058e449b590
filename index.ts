export { assertAllocator, type CheckOptions, checkAllocator } from "./api/check.ts";
export { allocatorCases, assertCase } from "./api/fast-check.ts";
export type { AllocatorCase } from "./api/plain-case.ts";
export type { CheckFailure, CheckResult } from "./report/result.ts";
export { type AnyHeap, defineTarget, type Target, type TargetHeap } from "./targets/javascript/target.ts";
