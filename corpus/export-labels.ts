/* What a saved case says of its target, so that `export` can write a program without loading that. */
import { Reach } from "../cases/calls/choice.ts";
import { type Functions, parseSignature, printSignature } from "../cases/calls/signature.ts";
import type { Specimen } from "../cases/failure.ts";
import type { TargetInfo } from "../cases/target-info.ts";
import type { Labels } from "./case-format.ts";

export function exportLabels(info: TargetInfo, { testCase, failure, trace }: Specimen): Labels {
  const { functions } = info;
  const needed = functions && Object.entries(new Reach(functions, testCase.operations).needed);
  return {
    alignment: info.hasExactModel ? undefined : info.alignment,
    largestBlock: failure.symptom === "not-coalesced" ? trace.at(-1)?.size : undefined,
    symbols: info.symbols,
    functions: needed && Object.fromEntries(needed.map(([name, list]) => [name, list.map(printSignature)])),
    build: info.build,
    promises: promisesLabel(info),
  };
}

export function promisesLabel({ reuses, reallocZero, maxRequest, hasExactModel }: TargetInfo): Labels["promises"] {
  const hasPromises = reuses || reallocZero !== undefined || maxRequest !== undefined;
  return hasPromises && !hasExactModel ? { reuses: reuses || undefined, reallocZero, maxSize: maxRequest } : undefined;
}

export function labelledFunctions({ functions }: Labels): Functions | undefined {
  const lists = Object.entries(functions ?? {}).filter(([, lines]) => lines.length > 0);
  return functions && Object.fromEntries(lists.map(([name, lines]) => [name, lines.map(parseSignature)]));
}
