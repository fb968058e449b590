/* Passes for threads. Once a schedule is written into the case, the other passes shrink it along with the calls. */
import { Op } from "../calls/table.ts";
import { type Operation, operation } from "../operation.ts";
import { hasThreads, inListedOrder, isSwitch } from "../threads.ts";
import type { Call } from "../trace.ts";
import { removeChunks } from "./remove.ts";
import type { Shrinker, Steps } from "./shrinker.ts";

/**
 * The case that does what a trace shows. A pause `bySite` names its place in the code, and so stays put when other
 * calls are taken out. Otherwise it counts accesses, and so stays put when the target is compiled anew.
 */
export function listedFrom(trace: readonly Call[], operations: readonly Operation[], bySite: boolean): Operation[] {
  const listed: Operation[] = [];
  for (const { kind, index, thread, size, detail, turn } of trace) {
    if (turn === undefined) {
      if (index < operations.length) listed.push(operations[index]);
    } else if (turn.isChosen && kind === Op.resume) listed.push({ ...operation(kind), thread });
    else if (turn.isChosen) {
      const pause = bySite ? operation(kind, 0, turn.visits, detail) : operation(kind, 0, size);
      // It goes before what began the turn.
      listed.splice(-1, 0, { ...pause, thread });
    }
  }
  return listed;
}

/** First of all, since any other change to the case would give a seed other choices. */
export function* spellOutSchedule(shrinker: Shrinker): Steps {
  if (!hasThreads(shrinker.best)) return;
  const { config } = inListedOrder(shrinker.best);
  const { scheduleSeed } = shrinker.config;
  if (scheduleSeed === undefined && !shrinker.operations.some(isSwitch)) return;
  const calls = shrinker.operations.filter((op) => !isSwitch(op));
  if (yield* shrinker.try(calls, config)) return;
  // A trace has only the first round, and later ones need other pauses.
  const listed = listedFrom(yield* shrinker.trace(), shrinker.operations, true);
  if (yield* shrinker.try(listed, config)) yield* removePauses(shrinker);
}

/** Few of them matter, and each of the others makes the rest depend on calls that could otherwise go. */
function* removePauses(shrinker: Shrinker): Steps {
  const places = (): number[] => shrinker.operations.flatMap(({ kind }, index) => (kind === Op.pause ? index : []));
  yield* removeChunks(shrinker, places, (chunk) => withoutPauses(shrinker.operations, new Set(chunk)));
  yield* shrinker.try(shrinker.operations.filter(({ kind }) => kind !== Op.resume));
}

/** Each goes with the `resume` that ends it, unless a further pause waits for that. */
function withoutPauses(operations: readonly Operation[], gone: ReadonlySet<number>): Operation[] {
  const turnsToGo = new Map<number, "paused" | "resumed">();
  return operations.filter(({ kind, thread }, index) => {
    const turn = turnsToGo.get(thread);
    if (kind === Op.pause) {
      if (gone.has(index)) turnsToGo.set(thread, "paused");
      else turnsToGo.delete(thread);
      return !gone.has(index);
    }
    if (turn === "paused") turnsToGo.set(thread, "resumed");
    else turnsToGo.delete(thread);
    return !(turn === "resumed" && kind === Op.resume);
  });
}

function threadsOf(operations: readonly Operation[]): number[] {
  return [...new Set(operations.map(({ thread }) => thread))];
}

/** Takes out whole threads, or has another make their calls. */
export function* simplifyThreads(shrinker: Shrinker): Steps {
  for (const gone of threadsOf(shrinker.operations)) {
    const others = threadsOf(shrinker.operations).filter((thread) => thread !== gone);
    if (others.length === 0 || (yield* shrinker.try(shrinker.operations.filter(({ thread }) => thread !== gone))))
      continue;
    for (const heir of others) {
      const merged = shrinker.operations.map((op) => (op.thread === gone ? { ...op, thread: heir } : op));
      if (yield* shrinker.try(merged)) break;
    }
  }
}

/** Numbers the threads as they appear, and makes each pause a count. */
export function* settleThreads(shrinker: Shrinker): Steps {
  const order = [...new Set([0, ...threadsOf(shrinker.operations)])];
  if (order.some((thread, place) => thread !== place))
    yield* shrinker.try(shrinker.operations.map((op) => ({ ...op, thread: order.indexOf(op.thread) })));
  if (shrinker.operations.some(({ kind, detail }) => kind === Op.pause && detail !== 0))
    yield* shrinker.try(listedFrom(yield* shrinker.trace(), shrinker.operations, false));
  for (let at = shrinker.operations.length - 4; at >= 0; at--) {
    // Two pauses with no other thread between them are one.
    const [first, turn, second, resume] = shrinker.operations.slice(at, at + 4);
    const areCounts = [first, second].every((op) => op?.kind === Op.pause && op.detail === 0);
    if (areCounts && resume?.kind === Op.resume && threadsOf([first, turn, second, resume]).length === 1)
      yield* shrinker.try(shrinker.operations.toSpliced(at, 4, { ...first, size: first.size + second.size }, turn));
  }
}
