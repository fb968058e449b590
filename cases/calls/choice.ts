/* Which function an operation reaches: the one that it names, or else the first that suits its request and its block. */
import type { Case } from "../case.ts";
import type { CallSpec } from "./call-spec.ts";
import { type Functions, madeMask, type Need, QUERIES, type Signature, takenMask, viaNameOf } from "./signature.ts";
import { CALLS, type CallName, callNamed, Op } from "./table.ts";

export interface Candidate {
  /** The call that is really made, which may stand in for the operation's. */
  readonly made: CallSpec<CallName>;
  readonly signature: Signature;
}

export function needsOf({ made, signature }: Candidate): Need[] {
  const own: Need[] = made.needs === undefined ? [] : [made.needs === "aligned" ? "alignment" : "zeroed"];
  return [...own, ...(signature.needs ?? [])];
}

/** A call's own functions, and then those of its stand-ins. */
export function candidatesFor(functions: Functions, call: CallSpec<CallName> | undefined): Candidate[] {
  if (call === undefined) return [];
  const own = (functions[call.name] ?? []).map((signature) => ({ made: call, signature }));
  // Where a block keeps its alignment for good, a plain resize of an aligned one is an aligned resize.
  const keeper = own.some(({ signature }) => signature.needs?.includes("noAlignment")) && functions.alignedRealloc?.[0];
  if (keeper) own.push({ made: CALLS[Op.alignedRealloc], signature: keeper });
  return [...own, ...(call.entry.hasStandIn ? candidatesFor(functions, callNamed(call.entry.plainer)) : [])];
}

/** What one case can reach of a target's functions. */
export class Reach {
  /** Each call that it makes, with a name from `via`. The referee may add `alloc` and `free`, and `poke` if it repeats. */
  private readonly uses: readonly (readonly [call: CallSpec<CallName>, via: string])[];
  private readonly hasHeaps: boolean;
  /** A bit for each origin that its blocks may have. */
  private readonly origins: number = 0;
  private readonly functions: Functions;

  constructor(functions: Functions, { config, operations: { kinds, vias, viaNames } }: Case) {
    const pairs = new Set([Op.alloc, Op.free, ...(config.repeat ? [Op.poke] : [])].map((kind) => kind << 8));
    for (let row = 0; row < kinds.length; row++) pairs.add((kinds[row] << 8) | vias[row]);
    this.functions = functions;
    this.uses = [...pairs].map((pair) => [CALLS[pair >> 8], viaNames[pair & 0xff]]);
    this.hasHeaps = this.uses.some(([{ name, subject }]) => subject === "new-heap" && functions[name]);
    for (const effect of ["creates", "resizes"]) {
      for (const [call, via] of this.uses.filter(([call]) => call.effect === effect))
        for (const { signature } of this.candidates(call, via)) this.origins |= madeMask(signature);
    }
  }

  /** In the order in which they are tried, up to the first that always suits. */
  private candidates(call: CallSpec<CallName>, via: string): Candidate[] {
    const all = candidatesFor(this.functions, call);
    const isNamed = ({ made, signature }: Candidate): boolean => made === call && viaNameOf(signature) === via;
    const takesBlock = call.subject === "live-block";
    let waiting = takesBlock ? this.origins : ~0;
    return [...all.filter(isNamed), ...all.filter((candidate) => !isNamed(candidate))].filter(({ made, signature }) => {
      const needs = needsOf({ made, signature }).filter((need) => this.hasHeaps || need !== "firstHeap");
      const served = waiting & (takesBlock ? takenMask(signature) : ~0);
      if (served === 0 || (needs.includes("furtherHeap") && !this.hasHeaps)) return false;
      if (needs.length === 0) waiting &= ~served;
      return true;
    });
  }

  /** As few functions as still give each operation the same one. */
  get needed(): Functions {
    const reached = new Set(
      this.uses.flatMap(([call, via]) => this.candidates(call, via)).map(({ signature }) => signature),
    );
    // That a target has `rezalloc` changes how zeroed blocks are written.
    const isAlwaysKept = (name: string): boolean => [...QUERIES, "rezalloc"].includes(name);
    const isUsed = (name: string): boolean =>
      this.uses.some(([call, via]) => this.candidates(call, via).some(({ made }) => made.name === name));
    return Object.fromEntries(
      Object.entries(this.functions)
        .filter(([name, signatures]) => signatures && (isAlwaysKept(name) || isUsed(name)))
        .map(([name, signatures]) => [name, signatures.filter((signature, at) => at === 0 || reached.has(signature))]),
    );
  }
}
