import { CALLS, Op } from "../../cases/calls/table.ts";
import { InputError, messageOf } from "../../cases/errors.ts";
import { usualAlphabet } from "../../cases/generate/alphabet.ts";
import { caseFor } from "../../cases/generate/case-for.ts";
import { limitRequests } from "../../cases/generate/limit.ts";
import { defaultProfile, type Profile, type ZeroMeaning } from "../../cases/generate/profile.ts";
import { type Tailoring, usualSetting } from "../../cases/generate/setting.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import { REFUSED } from "../../cases/trace.ts";
import type { Adapter, Subject } from "../adapter.ts";
import { requireAddressSpace } from "../address-space.ts";
import type { Engine } from "../engine.ts";
import { type ProbedHeap, Prober } from "../probe.ts";
import { Request } from "../referee/request.ts";
import { CaseRun } from "./case-run.ts";

export function lockStepEngine(adapter: Adapter): Engine {
  const { info } = adapter;
  return {
    info,
    inspect: () => info.profile ?? inspect(adapter),
    probe: (profile) => (info.profile ? [].values() : probe(adapter, profile)),
    ...allocatorCaseMakers(info, adapter),
    start: (testCase, options, tally, observer) => new CaseRun(adapter, testCase, options, tally, observer),
    renew: adapter.renew?.bind(adapter),
  };
}

/** The part of an engine that is the same for every allocator. */
export function allocatorCaseMakers(info: TargetInfo, tailoring: Tailoring): Pick<Engine, "generate" | "alphabet"> {
  const { setting = usualSetting, alphabet = (usual) => usual } = tailoring;
  return {
    generate: (dice, profile, brief, index) =>
      limitRequests(
        caseFor(dice, info, profile, () => setting(dice, profile, index ?? 0), brief, index),
        info.maxRequest,
        info.minSize,
      ),
    alphabet: (profile, depth) => alphabet(usualAlphabet(info, profile, depth)),
  };
}

function* probe(adapter: Adapter, profile: Profile): Generator<void> {
  if (adapter.probeZero) profile.zeroMeans = yield* adapter.probeZero();
  yield* new Prober(() => probedHeap(freshHeap(adapter, profile.zeroMeans)), adapter.info, profile).run();
}

function freshHeap(adapter: Adapter, zeroMeans?: ZeroMeaning): Subject {
  const subject = adapter.create(adapter.probedConfig ?? {}, false, zeroMeans);
  if (subject === undefined) throw new Error("it turns down its default settings");
  return subject;
}

function inspect(adapter: Adapter): Profile {
  try {
    const subject = freshHeap(adapter);
    subject.dispose?.();
    const calls = CALLS.flatMap(({ name }) => (subject.calls[name] ? name : []));
    return { ...defaultProfile(calls), functions: subject.functions, notices: subject.notices?.() };
  } catch (error) {
    if (error instanceof InputError) throw error;
    requireAddressSpace(messageOf(error));
    throw new InputError(`${adapter.info.name} cannot make a heap: ${messageOf(error)}`);
  }
}

function probedHeap(subject: Subject): ProbedHeap {
  const { memory, calls } = subject;
  const request = new Request();
  const ids = new Map<number, number>();
  let nextId = 0;
  const aimed = (kind: number, id: number, size: number, pointer: number, oldSize: number): Request =>
    Object.assign(request, { kind, id, call: CALLS[kind], size, bytes: size, pointer, oldSize });
  return {
    memorySize: () => (memory.isAddressSpace ? 0 : memory.size),
    take(size) {
      const pointer = calls.alloc(aimed(Op.alloc, nextId, size, 0, 0)) as number;
      ids.set(pointer, nextId++);
      memory.refresh();
      return pointer !== REFUSED && memory.holds(pointer, pointer + size) ? pointer : REFUSED;
    },
    free: (pointer, size) => void calls.free(aimed(Op.free, ids.get(pointer) ?? -1, 0, pointer, size)),
    usableSize: subject.usableSize && ((pointer) => subject.usableSize?.(pointer, 0) as number),
    dispose: () => subject.dispose?.(),
  };
}
