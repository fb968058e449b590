import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { RequestResult } from "../../impl/heap.ts";
import type { Runtime, RuntimeOptions } from "../../impl/runtime/index.ts";

export type Start = (options: RuntimeOptions) => Runtime;

export interface Player<Step> {
  runtime(): Runtime;
  /** Takes a step inside a request. */
  take(step: Step): void;
  /** Called first in each request, with the step that ended the last one. */
  begin(ended: Step | undefined, result: RequestResult<unknown> | undefined): void;
  /** Called last in a request that does not bail out. */
  finish?(): void;
  /** Called after a request, outside any. */
  between?(ended: Step | undefined): void;
}

const ENDINGS = ["end", "bailout", "restart"];

/** Plays steps as a row of requests, each of which lasts until a step ends it. */
export function playRequests<Step extends { act: string }>(steps: readonly Step[], player: Player<Step>): void {
  let next = 0;
  let result: RequestResult<unknown> | undefined;
  while (next <= steps.length) {
    const last = result;
    result = player.runtime().request(({ heap }) => {
      player.begin(steps[next - 1], last);
      while (next < steps.length && !ENDINGS.includes(steps[next].act)) player.take(steps[next++]);
      if (steps[next]?.act === "bailout") heap.bailout();
      player.finish?.();
    });
    if (!result.ok && steps[next]?.act !== "bailout") throw result.bailout;
    player.between?.(steps[next]);
    next++;
  }
}

export function inNewFolder(use: (folder: string) => void): void {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "allocheck-")));
  try {
    use(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
