/* Real faults of libraries that distributions ship. Each has been confirmed by a program of its own. */
import { CALLS } from "../../cases/calls/table.ts";
import type { Specimen } from "../../cases/failure.ts";
import type { TargetInfo } from "../../cases/target-info.ts";

export function knownFault({ release }: TargetInfo, { failure, trace }: Specimen): string | undefined {
  const { property } = failure;
  const last = trace.at(-1);
  if (release !== "mimalloc 209" || last === undefined) return undefined;
  const alignment = trace.findLast(({ id, kind }) => id === last.id && CALLS[kind].hasAlignment)?.detail ?? 0;
  if (property === "alignment" && last.size <= 1024 && alignment >= 256)
    return "mimalloc 2.0.9 misaligns small blocks whose size is a multiple of an alignment of 256 or more";
  if (property === "zeroed" && CALLS[last.kind].needs === "zeroed")
    return "mimalloc 2.0.9's rezalloc does not zero a block that grows within its usable size";
  return undefined;
}
