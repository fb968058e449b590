import { CALLS } from "../calls/table.ts";
import type { Case } from "../case.ts";
import { unpack } from "../operations.ts";

/** Whole numbers that are never negative, the weightiest first. */
function complexityOf({ config, operations }: Case): number[] {
  const list = unpack(operations);
  const total = (measure: (op: (typeof list)[number]) => number): number =>
    list.reduce((sum, op) => sum + measure(op), 0);
  return [
    list.length,
    total(({ kind }) => (CALLS[kind].entry.plainer ? kind : 0)),
    total(({ heap, thread, via }) => heap + thread + via.length),
    total(({ detail }) => Math.abs(detail)),
    total(({ size }) => size + 1),
    Object.keys(config).length,
    total(({ id }) => id),
  ];
}

/** No chain of ever simpler cases is endless. */
export function isSimpler(candidate: Case, than: Case): boolean {
  if (candidate.operations.length !== than.operations.length)
    return candidate.operations.length < than.operations.length;
  const limits = complexityOf(than);
  const differences = complexityOf(candidate).map((value, index) => value - limits[index]);
  return (differences.find((difference) => difference !== 0) ?? 0) < 0;
}
