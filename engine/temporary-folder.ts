import { mkdtempSync, rmdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { InputError, messageOf } from "../cases/errors.ts";

/** Workers, compilers and the runtime all keep files there, and each would fail in a way of its own. */
export function requireTemporaryFolder(): void {
  try {
    rmdirSync(mkdtempSync(join(tmpdir(), "allocheck-")));
  } catch (error) {
    const reason = (error as NodeJS.ErrnoException).code === "ENOENT" ? "it does not exist" : messageOf(error);
    const variable = process.platform === "win32" ? "TEMP" : "TMPDIR";
    throw new InputError(
      `Cannot use the temporary folder ${tmpdir()}: ${reason}. Set ${variable} to one that can be written`,
    );
  }
}
