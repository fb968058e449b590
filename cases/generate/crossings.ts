/* The systematic cases for threads: each way to make a block, at each magnitude, meets another thread's free and resize. */
import type { CallSpec } from "../calls/call-spec.ts";
import { CALLS, Op } from "../calls/table.ts";
import type { Case } from "../case.ts";
import { type Operation, operation } from "../operation.ts";
import { pack } from "../operations.ts";
import type { TargetInfo } from "../target-info.ts";
import type { Dice } from "./dice.ts";
import { endOf } from "./hand-over.ts";
import type { Profile } from "./profile.ts";
import { alignmentsFor, type Setting, USUAL_STYLE } from "./setting.ts";

/** A block that another thread frees mostly has to hold a link, which the smallest have no room for. */
const SIZES = [0, 1, 7, 9, ...Array.from({ length: 20 }, (_, power) => 8 * 2 ** power)];
const MAX_ALIGNMENT = 4096;
const [MAKER, RECEIVER] = [1, 0];

export function makersIn({ calls }: Profile): CallSpec[] {
  return CALLS.filter(({ name, effect, asksForBytes }) => effect === "creates" && asksForBytes && calls.includes(name));
}

/** First while the thread that made the blocks lives, and then after it has ended. */
export function crossingCase(dice: Dice, info: TargetInfo, setting: Setting, maker: CallSpec): Case {
  const { profile, config } = setting;
  const style = { ...USUAL_STYLE, ...setting.style };
  const [least, most] = [Math.max(style.minSize, info.minSize ?? 0), Math.min(profile.largest / 4, profile.total / 16)];
  const sizes = SIZES.filter((size) => size >= least && size <= most);
  const alignments = alignmentsFor(info, profile, style).filter((each, at) => at === 0 || each <= MAX_ALIGNMENT);
  const operations: Operation[] = [];
  for (const ending of [[], endOf(MAKER)]) {
    const receipts: Operation[] = [];
    for (const size of sizes) {
      for (const isResized of profile.calls.includes("realloc") ? [false, true] : [false]) {
        const id = operations.length;
        const detail = maker.hasAlignment ? dice.pick(alignments) : Number(maker.hasCount);
        operations.push({ ...operation(maker.kind, id, size, detail), thread: MAKER });
        if (isResized) receipts.push(operation(Op.realloc, id, 2 * size + 1));
        receipts.push(operation(Op.free, id));
      }
    }
    operations.push(...ending, ...receipts.map((op) => ({ ...op, thread: RECEIVER })));
  }
  return { config: { ...config, checkedBytes: 64 }, operations: pack(operations) };
}
