import { requireTemporaryFolder } from "../engine/temporary-folder.ts";
import type { Launch } from "../engine/workers/protocol.ts";
import { kindOf } from "./kinds.ts";
import type { TargetSpec } from "./spec.ts";

const WORKER_MAIN = new URL("./worker-main.js", import.meta.url);
const prepared = new WeakMap<TargetSpec, Promise<TargetSpec>>();

/** Makes a target ready for workers to load. */
export async function launchFor(spec: TargetSpec, maxBytes: number): Promise<Launch> {
  requireTemporaryFolder();
  if (!prepared.has(spec)) prepared.set(spec, kindOf(spec).prepare?.(spec) ?? Promise.resolve(spec));
  return { name: spec.target, entry: WORKER_MAIN, spec: await prepared.get(spec), maxBytes };
}
