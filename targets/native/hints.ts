/* A failure may be no bug, but a need that the allocator has not stated. Once the case is shrunk, what is left shows which. */
import { CALLS } from "../../cases/calls/table.ts";
import type { Config } from "../../cases/config.ts";
import { TRAP_HINT } from "../../properties/crash.ts";
import type { Violation } from "../../properties/violation.ts";
import type { Death } from "./death.ts";
import type { Playback } from "./playback.ts";
import { Stage } from "./protocol.ts";
import type { NativeTarget } from "./target.ts";

/** No allocator can be expected to do without asking for this much alignment, or to fit its header in less room. */
const PLAIN_ALIGNMENT = 16;
const TINY_ARENA_BYTES = 64;
const VAST_BYTES = 2 ** 31;

function hintsFor(
  found: Violation,
  target: NativeTarget,
  config: Config,
  playback: Playback,
  death: Death | undefined,
): string[] {
  const { arena, functions, info } = target;
  const { request, callCount, systemFault, regions } = playback;
  const { arenaSize = 0, arenaOffset = 0 } = config;
  const isOwnAlignment = found.property === "alignment" && request.alignment === 0;
  const isRequest = CALLS[playback.log.kind]?.asksForBytes === true;
  const asksForMuch = isRequest && request.bytes >= Math.min(VAST_BYTES, regions.lentBytes || VAST_BYTES);
  const isFirstCall = death?.stage === Stage.calling && callCount === 1 && !asksForMuch && systemFault === 0;
  const hints: [applies: unknown, text: string][] = [
    [
      regions.exist && found.property === "bounds" && found.evidence,
      `It starts ${found.evidence && regions.exist ? regions.describePlace(found.evidence.start) : ""}.`,
    ],
    [
      arena?.alignment === 1 && (arenaOffset % PLAIN_ALIGNMENT !== 0 || arenaSize % 8 !== 0),
      "If the allocator needs an arena whose start and size are aligned, say so with --arena-alignment.",
    ],
    [
      arena?.min === 0 &&
        config.arenaSize !== undefined &&
        callCount <= 1 &&
        arenaSize < Math.max(TINY_ARENA_BYTES, target.leastArenaBytes ?? 0),
      "If it needs a larger arena, say so with --arena MIN..MAX, or have allocheck_create return null.",
    ],
    [arena && arenaSize >= VAST_BYTES, "If it is not meant for an arena this large, say so with --arena MIN..MAX."],
    [
      isOwnAlignment && !target.statesAlignment,
      `If it promises less than ${info.alignment} bytes, say so with --alignment.`,
    ],
    [
      systemFault > 0,
      `Its call number ${systemFault} for the system's memory was made to fail; --no-os-faults leaves that out.`,
    ],
    [death?.isDeliberate && isRequest && !info.trapsToRefuse, TRAP_HINT],
    [
      isFirstCall && found.property === "crash" && !functions.init && !functions.create,
      "This was the very first call. If the allocator must be set up, name the function with --init; if it needs a handle or memory, define allocheck_create in an adapter.",
    ],
  ];
  return hints.flatMap(([applies, text]) => (applies ? text : []));
}

export function withHints(
  found: Violation,
  target: NativeTarget,
  config: Config,
  playback: Playback,
  death?: Death,
): Violation {
  const hints = hintsFor(found, target, config, playback, death);
  if (hints.length === 0) return found;
  return found.withMessage(`${found.message}${found.message.includes("\n") ? "\n" : ". "}${hints.join(" ")}`);
}
