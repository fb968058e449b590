import type { TargetInfo } from "../properties/adapter.ts";
import { Op } from "../properties/case.ts";
import type { Specimen } from "../properties/search/triage.ts";
import { knownPhpFault } from "./php/known-faults.ts";

/** Why a failure is old news, if it is a fault of a release that systems still ship. It is reported all the same. */
export function knownFault({ family, release }: TargetInfo, specimen: Specimen): string | undefined {
  if (family === "php") return knownPhpFault(specimen);
  const { kind, size, detail } = specimen.trace.at(-1) ?? {};
  const isSmallAndAligned = kind === Op.alignedAlloc && Number(size) <= 1024 && Number(detail) >= 256;
  return release === "mimalloc 209" && specimen.failure.property === "alignment" && isSmallAndAligned
    ? "mimalloc 2.0.9 misaligns small blocks whose size is a multiple of an alignment of 256 or more"
    : undefined;
}
