/* The process in which a target runs. It serves its parent's requests one at a time. */
import { InputError, messageOf } from "../../cases/errors.ts";
import { fromPieces, type Piece } from "../../cases/pieces.ts";
import { emptyTally } from "../../cases/tally.ts";
import type { Engine } from "../engine.ts";
import { LocalExecutor } from "../local-executor.ts";
import { BlackBoxWriter, hasStopWish } from "./black-box.ts";
import { BLACK_BOX_FD, NeedsPreload, type Reply, type Request, type WorkerApi } from "./protocol.ts";

const NEARBY_SHRINK_MS = 4000;
const parent = process.ppid;
// Kept from before the target is loaded, which may replace them.
const send = (process.send as NonNullable<typeof process.send>).bind(process);
const exit = process.exit.bind(process);
let beats = 0;
const blackBox = new BlackBoxWriter(BLACK_BOX_FD, () => {
  if (++beats % 16 === 0 && process.ppid !== parent) exit(0);
});
const pieces: Piece[] = [];
let engine: Engine;
let executor: LocalExecutor;

const apiFor = (loadEngine: (spec: never, maxBytes: number) => Promise<Engine>): WorkerApi => ({
  async load(spec, maxBytes) {
    engine = await loadEngine(spec as never, maxBytes);
    executor = new LocalExecutor(engine, blackBox);
    // Only messages are reported, and a stack trace costs more than all the rest of a bailout.
    Error.stackTraceLimit = 0;
    return engine.info;
  },
  identify: () => executor.identify(),
  inspect: async (createMs) => executor.inspect(createMs),
  probe: (probeMs) => executor.probe(probeMs),
  draft: (source, profile, index) => executor.draft(source, profile, index),
  alphabet: (profile, depth) => executor.alphabet(profile, depth),
  runCase: (testCase, options) => executor.runCase(testCase, options),
  takePiece: async (piece) => void pieces.push(piece),
  runPieces: (rest, viaNames, options) =>
    executor.runCase({ ...rest, operations: fromPieces(pieces.splice(0), viaNames) }, options),
  async shrink(job) {
    const { runShrinkJob } = await import("../triage/shrink-job.ts");
    const [end, tally] = [performance.now() + NEARBY_SHRINK_MS, emptyTally()];
    // Without a crash record: if an attempt kills this process, the parent starts over and keeps its own record.
    return runShrinkJob(new LocalExecutor(engine), job, () => {
      blackBox.beat(-1, 0, tally);
      return performance.now() > end || hasStopWish(BLACK_BOX_FD);
    });
  },
  runBatch: (request) => executor.runBatch(request, () => hasStopWish(BLACK_BOX_FD)),
  renew: async () => engine.renew?.() ?? false,
});

async function serve(api: WorkerApi, { method, parameters }: Request): Promise<Reply> {
  blackBox.clear();
  try {
    const value = await (api[method] as (...values: unknown[]) => unknown)(...parameters);
    engine.saveCoverage?.();
    return { allocheck: true, value };
  } catch (error) {
    if (error instanceof NeedsPreload) return { allocheck: true, preload: error.path };
    if (error instanceof InputError) return { allocheck: true, error: error.message, exitCode: error.exitCode };
    return { allocheck: true, error: (error as Error | undefined)?.stack ?? messageOf(error) };
  }
}

export function serveParent<Spec>(loadEngine: (spec: Spec, maxBytes: number) => Promise<Engine>): void {
  const api = apiFor(loadEngine);
  const answer = (reply: Reply): void => void send(reply, undefined, undefined, () => {});
  process.on("message", (request: Request) => void serve(api, request).then(answer));
  process.on("exit", () => executor?.noteExit());
  process.on("disconnect", () => exit(0));
}
