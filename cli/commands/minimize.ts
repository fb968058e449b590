import { rmSync } from "node:fs";
import { keyOf } from "../../cases/signature.ts";
import { writeAtomically } from "../../corpus/atomic-write.ts";
import { formatCase } from "../../corpus/case-format.ts";
import { contentHash, type Entry } from "../../corpus/store.ts";
import { failsAsSaved, replayStored, type Session, storedFrom } from "../../engine/session.ts";
import { count } from "../../report/text.ts";
import { specFrom } from "../command-line.ts";
import type { CheckFlags } from "../flags.ts";
import { withSession } from "../isolated.ts";
import { CorpusReader, say } from "./corpus.ts";

/** Passing cases are regression tests, so they stay as they are unless they are exact copies. */
export async function minimize(folder: string, flags: CheckFlags & { target?: string }): Promise<number> {
  return withSession(specFrom(flags.target, flags), flags, async (session) => {
    const reader = new CorpusReader();
    const groups = new Map<string, Entry[]>();
    let otherCount = 0;
    for await (const entry of reader.read(folder)) {
      if ((entry.stored.labels.target ?? session.info.name) !== session.info.name) otherCount++;
      else {
        const key = await shrinkInPlace(session, entry);
        groups.set(key, [...(groups.get(key) ?? []), entry]);
      }
    }
    for (const entries of groups.values()) keepShortest(entries);
    say(
      `Kept ${count(groups.size, "case")} of ${session.info.name}${otherCount > 0 ? `; left ${otherCount} of other targets alone` : ""}.`,
    );
    return reader.exitCode;
  });
}

/** Returns what the case stands for: its bug if it fails, else its content. */
async function shrinkInPlace(session: Session, { file, stored }: Entry): Promise<string> {
  const { specimen } = await replayStored(session, stored);
  // A case that now trips something else would lose what it was saved for.
  const isAsSaved = specimen && failsAsSaved(stored, specimen);
  const shrunk = isAsSaved
    ? await session.triage.minimize(specimen.testCase, specimen.failure, () => false)
    : undefined;
  if (shrunk === undefined) return contentHash(stored);
  if (shrunk.testCase.operations.length < stored.operations.length) {
    say(`${file}: shrunk from ${stored.operations.length} to ${count(shrunk.testCase.operations.length, "operation")}`);
    Object.assign(stored, storedFrom(session, shrunk, stored.labels));
    writeAtomically(file, formatCase(stored));
  }
  return keyOf(shrunk.failure);
}

function keepShortest(entries: readonly Entry[]): void {
  const [kept, ...others] = entries.toSorted((a, b) => a.stored.operations.length - b.stored.operations.length);
  const expected = entries.find(({ stored }) => stored.labels.expected !== undefined)?.stored.labels.expected;
  if (expected !== undefined && kept.stored.labels.expected === undefined) {
    writeAtomically(kept.file, formatCase({ ...kept.stored, labels: { ...kept.stored.labels, expected } }));
  }
  for (const { file } of others) {
    rmSync(file);
    say(`${file}: removed, since ${kept.file} shows the same`);
  }
}
