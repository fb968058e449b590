import { createHash } from "node:crypto";
import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import type { Case } from "../cases/case.ts";
import { InputError, messageOf } from "../cases/errors.ts";
import { writeAtomically } from "./atomic-write.ts";
import { formatCase, type StoredCase } from "./case-format.ts";
import { readCaseFile } from "./case-reader.ts";

export const DEFAULT_CORPUS = "corpus";
/** A campaign's own files, which may share a folder with its cases. */
const NOT_CASES = /^(report|state(\.previous)?)\.json$/;

export interface Entry {
  readonly file: string;
  readonly stored: StoredCase;
}

/** A name for any file system. One that had to change gets a hash, so that two targets never share a folder. */
export function safeName(name: string): string {
  const safe = name
    .replace(/[^\w.-]+/g, "-")
    .replace(/^[.-]+|[.-]+$/g, "")
    .slice(0, 60);
  const isReserved = /^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(safe);
  return safe === name && name !== "" && !isReserved ? name : `${safe || "target"}-${digest([name]).slice(0, 6)}`;
}

/** The same for the same calls and configuration, whatever the labels say. */
export function contentHash({ config, operations, scenario }: Case): string {
  const sorted = Object.fromEntries(Object.entries(config).sort(([a], [b]) => (a < b ? -1 : 1)));
  return digest(formatCase({ labels: {}, config: sorted, operations, scenario }));
}

export function folderFor(corpus: string, target: string): string {
  return join(corpus, safeName(target));
}

/** The name follows from the content, so campaigns that share a corpus never write different cases to one file. */
function fileFor(corpus: string, stored: StoredCase): string {
  const { target = "zendmm", property = "case" } = stored.labels;
  return join(folderFor(corpus, target), `${safeName(property)}-${contentHash(stored).slice(0, 8)}.json`);
}

/** A file that already holds this case is left alone, since its owner may have marked it. A damaged one is kept too. */
export async function saveCase(corpus: string, stored: StoredCase): Promise<string> {
  const first = fileFor(corpus, stored);
  for (let copy = 1; ; copy++) {
    const file = copy === 1 ? first : first.replace(/\.json$/, `-${copy}.json`);
    const isNew = !existsSync(file);
    if (isNew) writeAtomically(file, formatCase(stored));
    const holdsIt = isNew || (await readCaseFile(file).then(contentHash, () => "")) === contentHash(stored);
    if (holdsIt) return file;
  }
}

/** Every case file in and below a folder, in a fixed order. */
export function listCaseFiles(folder: string): string[] {
  try {
    return readdirSync(folder, { recursive: true, encoding: "utf8" })
      .filter((name) => name.endsWith(".json") && !NOT_CASES.test(basename(name)))
      .sort()
      .map((name) => join(folder, name))
      .filter((file) => statSync(file, { throwIfNoEntry: false })?.isDirectory() !== true);
  } catch (error) {
    throw new InputError(`Cannot read the folder ${folder}: ${messageOf(error)}`);
  }
}

/** The cases that can be read. Each file that cannot is named to `onDamaged`. */
export async function* readCases(
  files: readonly string[],
  onDamaged: (message: string) => void,
): AsyncGenerator<Entry> {
  for (const file of files) {
    const stored = await readCaseFile(file).catch((error) => {
      if (!(error instanceof InputError)) throw error;
      onDamaged(error.message);
    });
    if (stored) yield { file, stored };
  }
}

function digest(pieces: Iterable<string>): string {
  const hash = createHash("sha256");
  for (const piece of pieces) hash.update(piece);
  return hash.digest("hex");
}
