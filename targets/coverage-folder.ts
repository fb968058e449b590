import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Where a target's processes leave what they have run. It lasts as long as the command. */
export function coverageFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "allocheck-coverage-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
