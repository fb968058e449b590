/* What a saved case says of its target, so that `export` can write a program without loading that. */

import { Reach } from "../cases/calls/choice.ts";
import { type Functions, parseSignature, printSignature } from "../cases/calls/signature.ts";
import type { Case } from "../cases/case.ts";
import type { Specimen } from "../cases/failure.ts";
import type { TargetInfo } from "../cases/target-info.ts";
import type { Labels } from "./case-format.ts";

export function exportLabels(info: TargetInfo, { testCase, failure, trace }: Specimen): Labels {
  return {
    alignment: info.hasExactModel ? undefined : info.alignment,
    largestBlock: failure.symptom === "not-coalesced" ? trace.at(-1)?.size : undefined,
    symbols: info.symbols,
    functions: signaturesLabel(info, testCase),
    build: info.build,
    promises: promisesLabel(info),
  };
}

export function signaturesLabel({ functions }: TargetInfo, testCase: Case): Labels["functions"] {
  const needed = functions && Object.entries(new Reach(functions, testCase).needed);
  return needed && Object.fromEntries(needed.map(([name, list]) => [name, list.map(printSignature)]));
}

export function promisesLabel(info: TargetInfo): Labels["promises"] {
  const { reuses, reallocZero, maxRequest, minSize, trapsToRefuse } = info;
  const all = {
    reuses,
    reallocZero,
    maxSize: maxRequest,
    minSize,
    trapsToRefuse: trapsToRefuse && !info.isTrappingAssumed,
  };
  const made = Object.entries(all).filter(([name, value]) => value || (name === "maxSize" && value === 0));
  return made.length > 0 && !info.hasExactModel ? Object.fromEntries(made) : undefined;
}

export function labelledFunctions({ functions }: Labels): Functions | undefined {
  const lists = Object.entries(functions ?? {}).filter(([, lines]) => lines.length > 0);
  return functions && Object.fromEntries(lists.map(([name, lines]) => [name, lines.map(parseSignature)]));
}
