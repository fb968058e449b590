/* usage: the counters equal the model's to the byte; real usage is what storage has lent, and all of it goes back. */
import type { StorageLedger } from "../../model/zend/storage-ledger.ts";
import { countChangedByRefusal } from "../failure-atomic.ts";
import { Violation } from "../violation.ts";

export function requireCounter(counter: string, actual: number, expected: number, afterRefusal: boolean): void {
  if (actual === expected) return;
  const violation = new Violation("usage", "counter", `${counter} is ${actual}, but should be ${expected}`);
  throw afterRefusal ? countChangedByRefusal(violation, "a bailout,") : violation;
}

export function requireCollected(collected: number, expected: number): void {
  if (collected !== expected)
    throw new Violation("usage", "collected", `gc reports ${collected} bytes, but ${expected} were free to collect`);
}

export function startedWithoutStorage(): Violation {
  return new Violation("usage", "storage", "the heap started without a segment from storage");
}

export function requireStorageUsedByRule(ledger: StorageLedger): void {
  requireNoAbuse(ledger);
  if (!ledger.unasked && !ledger.hasUnusedAnswers) return;
  const message = `the heap called storage ${ledger.unasked ? "less" : "more"} often than the rules say`;
  throw new Violation("usage", "storage", message);
}

export function requireAllReturned(ledger: StorageLedger): void {
  if (ledger.stretches.length === 0 && ledger.closed && !ledger.abuse) return;
  const what = ledger.abuse ?? (ledger.closed ? `${ledger.lentBytes} bytes are still lent` : "it was never closed");
  throw new Violation("usage", "not-returned", `after dispose, storage says that ${what}`);
}

export function requireReturnedAfterFailedStart(ledger: StorageLedger): void {
  requireNoAbuse(ledger);
  if (ledger.lentBytes !== 0 || (ledger.requestCount > 0 && !ledger.closed))
    throw new Violation("usage", "not-returned", "a heap that could not start did not give its storage back");
}

function requireNoAbuse({ abuse }: StorageLedger): void {
  if (abuse) throw new Violation("usage", "storage", `storage says that ${abuse}`);
}
