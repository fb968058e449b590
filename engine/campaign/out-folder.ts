import { existsSync, renameSync } from "node:fs";
import { join } from "node:path";
import { removeLeftovers, writeAtomically } from "../../corpus/atomic-write.ts";
import {
  PREVIOUS_STATE_FILE,
  readVersioned,
  requireOnlyOurFiles,
  STATE_FILE,
  writeReportFiles,
} from "../../report/files.ts";
import type { Keeper } from "./campaign.ts";
import { withFolderLock } from "./folder-lock.ts";
import { type CampaignState, STATE_FORMAT, StateSchema } from "./state.ts";

const STATE_MS = 500;
const REPORT_MS = 10_000;

/** The folder of `--out`. */
export class OutFolder implements Keeper {
  private readonly folder: string;
  private readonly stateFile: string;
  private stateDue = 0;
  private reportDue = 0;

  constructor(folder: string) {
    this.folder = folder;
    this.stateFile = join(folder, STATE_FILE);
  }

  /** Runs `use` with the folder to itself. */
  whileHeld<Result>(use: () => Promise<Result>): Promise<Result> {
    return withFolderLock(this.folder, () => {
      requireOnlyOurFiles(this.folder, true);
      removeLeftovers(this.folder, 0);
      return use();
    });
  }

  load(): CampaignState | undefined {
    return existsSync(this.stateFile) ? readVersioned(this.stateFile, StateSchema, STATE_FORMAT) : undefined;
  }

  /** Moves an earlier campaign's state out of the way, in case `--resume` was only forgotten. Returns where to. */
  setAside(): string | undefined {
    if (!existsSync(this.stateFile)) return undefined;
    const kept = join(this.folder, PREVIOUS_STATE_FILE);
    renameSync(this.stateFile, kept);
    return kept;
  }

  keep(state: CampaignState, now: boolean): void {
    const time = performance.now();
    if (!now && time < this.stateDue) return;
    writeAtomically(this.stateFile, [JSON.stringify(state)]);
    this.stateDue = time + STATE_MS;
    if (!now && time < this.reportDue) return;
    writeReportFiles(this.folder, state.report);
    this.reportDue = time + REPORT_MS;
  }
}
