import type { TargetInfo } from "../cases/target-info.ts";
import type { Adapter } from "../engine/adapter.ts";
import type { Engine } from "../engine/engine.ts";
import { lockStepEngine } from "../engine/run/lock-step-engine.ts";
import { withCanary } from "./canary.ts";
import type { TargetOptions } from "./spec.ts";

/** What the user says on the command line wins over what the target says of itself. */
export function withPromises(info: TargetInfo, options: TargetOptions): TargetInfo {
  return {
    ...info,
    alignment: options.alignment ?? info.alignment,
    isAlignmentAssumed: options.alignment === undefined && info.isAlignmentAssumed,
    reuses: options.reuses ?? info.reuses,
    coalesces: options.coalesces ?? info.coalesces,
    maxRequest: options.maxSize ?? info.maxRequest,
    trapsToRefuse: options.trapsToRefuse ?? info.trapsToRefuse,
  };
}

export function engineFrom(adapter: Adapter, options: TargetOptions): Engine {
  const promised = { ...adapter, info: withPromises(adapter.info, options) };
  return lockStepEngine(options.canary ? withCanary(promised) : promised);
}
