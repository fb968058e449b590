/* Real faults of libraries that distributions ship. Each has been confirmed by a program of its own. */
import { CALLS } from "../../cases/calls/table.ts";
import type { Specimen } from "../../cases/failure.ts";
import type { TargetInfo } from "../../cases/target-info.ts";

export function knownFault({ release, functions }: TargetInfo, { failure, trace }: Specimen): string | undefined {
  const { property } = failure;
  const last = trace.at(-1);
  if (last === undefined) return undefined;
  const isGperftools = functions?.poke?.some(({ symbol }) => symbol === "MallocExtension_MarkThreadIdle");
  if (isGperftools && property === "bounds" && last.via.endsWith("pvalloc") && last.size >= 2 ** 64 - 2 ** 16)
    return "gperftools' pvalloc overflows when it rounds a size near SIZE_MAX up to a page";
  if (release !== "mimalloc 209") return undefined;
  const alignment = trace.findLast(({ id, kind }) => id === last.id && CALLS[kind].hasAlignment)?.detail ?? 0;
  if (property === "alignment" && last.size <= 1024 && alignment >= 256)
    return "mimalloc 2.0.9 misaligns small blocks whose size is a multiple of an alignment of 256 or more";
  if (property === "zeroed" && CALLS[last.kind].needs === "zeroed")
    return "mimalloc 2.0.9's rezalloc does not zero a block that grows within its usable size";
  return undefined;
}
