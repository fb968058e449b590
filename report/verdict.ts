/* What a run without failures is worth. It follows from the counts, so it is worked out anew whenever they change. */
import { sizeBucket } from "../cases/tally.ts";
import { grantedShare } from "./basis.ts";
import type { Report } from "./report.ts";
import { count, percent } from "./text.ts";

const FEW_CASES = 20;
const FEW_OPERATIONS = 500;
const LEAST_GRANTED_SHARE = 0.1;
/** Such requests are made to be refused. */
const VAST_BYTES = 2 ** 24;
const [LITTLE, REFUSING, MISSING] = ["Very little was checked", "Nearly everything was refused", "No report for shard"];

/** Brings `ok`, `incomplete` and the notices that follow from the counts up to date. Returns those notices. */
export function settleVerdict(report: Report, missingShards: readonly string[] = []): string[] {
  const hasHeld = report.failures.every(({ expected }) => expected !== undefined);
  const missing = missingShards.length > 0 ? [`${MISSING} ${missingShards.join(", ")}.`] : [];
  report.incomplete = hasHeld ? (missing[0] ?? report.undecided ?? explainEmptiness(report)) : undefined;
  report.ok = hasHeld && report.incomplete === undefined;
  const cautions = [...missing, ...(report.ok ? cautionsFor(report) : [])];
  const isDerived = (text: string): boolean => [LITTLE, REFUSING, MISSING].some((start) => text.startsWith(start));
  report.notices.splice(0, report.notices.length, ...report.notices.filter((text) => !isDerived(text)), ...cautions);
  return cautions;
}

function explainEmptiness({ cases, operations, target, coverage, failures }: Report): string | undefined {
  if (operations === 0)
    return `Nothing was checked: the run ended before any call to ${target} was counted. Give it more time or cases`;
  if (coverage.blocks > 0 || failures.length > 0 || "scenario step" in coverage.calls) return undefined;
  return `Nothing was checked: ${target} never allocated anything in ${count(cases, "case")}. Refusing is legal, but proves nothing`;
}

function cautionsFor(report: Report): string[] {
  const { cases, operations, seed, coverage } = report;
  const possibleRequests = coverage.sizes.slice(0, sizeBucket(VAST_BYTES)).reduce((total, each) => total + each, 0);
  const share = grantedShare(report) ?? 1;
  // A run without a seed covers all that it was asked to.
  const isLittle = seed !== "" && (cases < FEW_CASES || operations < FEW_OPERATIONS);
  return [
    isLittle &&
      `${LITTLE}: ${count(cases, "case")} and ${count(operations, "operation")}. Give a longer --time or more --cases.`,
    !isLittle &&
      coverage.blocks < LEAST_GRANTED_SHARE * possibleRequests &&
      `${REFUSING}: ${percent(share)} of the requests were granted. A heap that refuses breaks no property, so this pass says little. It may have lost its memory.`,
  ].filter((text) => text !== false);
}
