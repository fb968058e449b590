import { Op } from "../../cases/calls/table.ts";
import { Dice } from "../../cases/generate/dice.ts";
import { bytesAskedBy, createsBlock } from "../../cases/operation.ts";
import { eachOperation } from "../../cases/operations.ts";
import { loadFile } from "../../corpus/load.ts";
import { projectFile } from "../measure.ts";
import { StreamWriter } from "./stream.ts";

type Workload = (out: StreamWriter, dice: Dice) => unknown;
type SizeSource = (dice: Dice) => number;

const small: SizeSource = (dice) => dice.logUniform(8, 512);
const large: SizeSource = (dice) => dice.logUniform(4096, 2 ** 18);
const mixed: SizeSource = (dice) => (dice.chance(0.9) ? dice.logUniform(8, 3072) : dice.logUniform(3073, 2 ** 19));

/** Frees a random block and takes another, over and over. */
function churn(liveCount: number, size: SizeSource): Workload {
  return (out, dice) => {
    for (let slot = 0; slot < liveCount; slot++) out.alloc(slot, size(dice));
    out.endSetUp();
    for (let step = 0; step < Math.max(100_000, liveCount); step++) {
      const slot = dice.below(liveCount);
      out.free(slot);
      out.alloc(slot, size(dice));
    }
  };
}

const requests: Workload = (out, dice) => {
  for (let request = 0; request < 100; request++) {
    const count = dice.between(200, 4000);
    for (let slot = 0; slot < count; slot++)
      out.alloc(slot, dice.chance(0.99) ? small(dice) : dice.logUniform(512, 2 ** 15));
    out.reset(count);
  }
};

/** Strings that are appended to, side by side, each until it is dropped at its own length. */
const growth: Workload = (out, dice) => {
  const strings = Array.from({ length: 32 }, () => ({ size: 0, end: 0 }));
  for (let step = 0; step < 200_000; step++) {
    const slot = dice.below(strings.length);
    const string = strings[slot];
    if (string.size < string.end) {
      string.size += dice.between(1, 16 + (string.size >> 2));
      out.realloc(slot, string.size);
      continue;
    }
    if (string.size > 0) out.free(slot);
    strings[slot] = { size: 16, end: dice.logUniform(64, 2 ** 16) };
    out.alloc(slot, 16);
  }
  for (const slot of strings.keys()) out.free(slot);
};

function trace(name: string): Workload {
  return async (out) => {
    const slots = new Map<number, number>();
    const idle: number[] = [];
    for (const op of eachOperation((await loadFile(projectFile(`bench/traces/${name}.rep.gz`))).stored.operations)) {
      const slot = slots.get(op.id) ?? idle.pop() ?? slots.size;
      slots.set(op.id, slot);
      if (op.kind === Op.free) {
        out.free(slot);
        slots.delete(op.id);
        idle.push(slot);
      } else out[createsBlock(op) ? "alloc" : "realloc"](slot, Math.max(1, bytesAskedBy(op)));
    }
    for (const slot of slots.values()) out.free(slot);
  };
}

export const WORKLOADS: Readonly<Record<string, Workload>> = {
  "small-100": churn(100, small),
  "small-1k": churn(1000, small),
  "small-10k": churn(10_000, small),
  "small-100k": churn(100_000, small),
  "small-1m": churn(1_000_000, small),
  requests,
  realloc: growth,
  "large-200": churn(200, large),
  "large-2k": churn(2000, large),
  mixed: churn(5000, mixed),
  "trace-php": trace("php"),
  "trace-cc1": trace("cc1"),
};

export async function streamOf(workload: string): Promise<Int32Array> {
  const out = new StreamWriter();
  await WORKLOADS[workload](out, new Dice(() => 0x2545f491));
  return out.finish();
}
