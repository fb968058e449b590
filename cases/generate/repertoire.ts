import type { Effect } from "../../model/effects.ts";
import type { CallSpec } from "../calls/call-spec.ts";
import { CALLS, type CallName, Op } from "../calls/table.ts";
import { Dice } from "./dice.ts";
import type { Profile } from "./profile.ts";
import type { Style } from "./setting.ts";

/** The share of cases that use each further function for a call. */
const FUNCTION_CHANCE = 0.3;

/**
 * The calls of one case, each repeated by its weight. This is swarm testing: each case gets its own subset, so that a
 * bug which needs one feature is not always cut short by a bug in another.
 */
export interface Repertoire {
  readonly creators: readonly number[];
  /** A plain one, and those that need a trait of the block. */
  readonly resizers: readonly number[];
  readonly freers: readonly number[];
  /** Calls on the heap as a whole, and misuses. */
  readonly rare: readonly number[];
  /** By call: the functions that make it in this case, where that is more than the usual one. */
  readonly functions: readonly (readonly string[] | undefined)[];
}

/** `plain` keeps to calls that take and free memory. */
export function chooseRepertoire(
  dice: Dice,
  profile: Profile,
  style: Style,
  length: number,
  plain: boolean,
): Repertoire {
  const offered = CALLS.filter(({ name, kind }) => (kind === Op.allocGap ? !plain : profile.calls.includes(name)));
  const weights = new Map<CallSpec<CallName>, number>();
  for (const call of offered) {
    const { swarm, maxCaseLength = Number.POSITIVE_INFINITY } = call.entry;
    weights.set(call, length < maxCaseLength ? dice.swarmWeight(style.chances[call.name] ?? swarm[0], swarm[1]) : 0);
  }
  // A resize that needs a trait would seldom meet a block that has it.
  for (const [{ needs }, weight] of weights) {
    const maker = needs && offered.find((call) => call.effect === "creates" && call.gives(needs));
    if (maker && weight > 0 && dice.chance(0.5)) weights.set(maker, dice.between(4, 12));
  }
  const listed = (belongs: (call: CallSpec) => boolean): number[] =>
    Dice.weighted([...weights].flatMap(([call, weight]) => (belongs(call) ? [[call.kind, weight] as const] : [])));
  const usual = (effect: Effect, fallback: number[]): number[] => {
    const kinds = listed((call) => call.effect === effect && !call.entry.isRare);
    return kinds.length > 0 ? kinds : fallback;
  };
  const rare = plain ? [] : listed(({ namesBlock, entry }) => !namesBlock || entry.isRare === true);
  return {
    creators: usual("creates", [Op.alloc]),
    resizers: usual("resizes", []),
    freers: usual("frees", [Op.free]),
    rare: rare.includes(Op.heapNew) ? rare : rare.filter((kind) => !CALLS[kind].namesHeap),
    functions: CALLS.map(({ name }) => {
      const further = profile.functions?.[name]?.filter(() => dice.chance(FUNCTION_CHANCE)) ?? [];
      return further.length === 0 ? undefined : dice.chance(0.7) ? ["", ...further] : further;
    }),
  };
}
