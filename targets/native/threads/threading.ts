/* How a target's threads are run. */
import { readFileSync } from "node:fs";
import { InputError } from "../../../cases/errors.ts";
import type { Untried } from "../../../cases/target-info.ts";
import { MAX_THREADS, THREAD_MODES, type ThreadMode } from "../../../cases/threads.ts";
import type { TargetSpec } from "../../spec.ts";

export interface Threading {
  readonly count: number;
  /** Each repeated by its share of the cases. */
  readonly modes: readonly ThreadMode[];
}

const WITH_SCHEDULE: readonly ThreadMode[] = ["serial", "scheduled", "scheduled", "scheduled", "scheduled"];
const WITHOUT_SCHEDULE: readonly ThreadMode[] = ["serial", "serial", "free"];
const NEEDS_SOURCE = "C or C++ source, without --sanitize address or thread";

function modesAskedBy({ threadModes }: TargetSpec): ThreadMode[] | undefined {
  return threadModes?.split(",").map((name) => {
    const mode = THREAD_MODES.find((known) => known === name);
    if (mode === undefined) throw new InputError(`--thread-modes takes ${THREAD_MODES.join(", ")}; got "${name}"`);
    return mode;
  });
}

export function wantsSchedule(spec: TargetSpec, count = 1): boolean {
  return count > 1 && (modesAskedBy(spec)?.includes("scheduled") ?? true);
}

/** `promised` is the adapter's `allocheck_threads`. */
export function threadingOf(
  spec: TargetSpec,
  promised: number | undefined,
  isScheduled = false,
): Threading | undefined {
  const count = Math.min(spec.threads ?? promised ?? 1, MAX_THREADS);
  const asked = modesAskedBy(spec);
  if (count < 2 && asked) throw new InputError("--thread-modes needs --threads N, with N of 2 or more");
  if (count < 2) return undefined;
  if (asked?.includes("scheduled") && !isScheduled)
    throw new InputError(`--thread-modes scheduled needs ${NEEDS_SOURCE}`);
  return { count, modes: asked ?? (isScheduled ? WITH_SCHEDULE : WITHOUT_SCHEDULE) };
}

export function untriedWith(threading: Threading | undefined): Untried {
  if (threading === undefined) return { what: "calls from several threads", how: "--threads N, if it is thread-safe" };
  return threading.modes.includes("scheduled")
    ? { what: "orders of memory accesses that are not sequentially consistent", how: "--sanitize thread finds some" }
    : { what: "threads interleaved by a schedule", how: `needs ${NEEDS_SOURCE}` };
}

const ADDR_NO_RANDOMIZE = 0x40000;

/** `supervisor` is the process id of a runner. */
export function randomizationNotices(supervisor: number): string[] {
  const read = (path: string): string => {
    try {
      return readFileSync(path, "utf8").trim();
    } catch {
      return "";
    }
  };
  const persona = read(`/proc/${supervisor}/personality`);
  const isOff = Number.parseInt(persona, 16) & ADDR_NO_RANDOMIZE || read("/proc/sys/kernel/randomize_va_space") === "0";
  if (isOff || persona === "") return [];
  return [
    "This system does not let allocheck turn off address randomization. If the allocator's choices depend on the addresses of its code, stacks or threads, a race may not replay.",
  ];
}
