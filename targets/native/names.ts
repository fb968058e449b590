import { basename } from "node:path";

/** Plain C, then the prefixes of mimalloc, jemalloc, tcmalloc, rpmalloc, dlmalloc and TBB. */
export const PREFIXES = ["", "mi_", "je_", "tc_", "rp", "dl", "scalable_"];

/** What a target is called in reports and in the corpus. */
export function libraryName(file: string): string {
  return basename(file).replace(/\.(so(\.\d+)*|dylib|dll|c|cc|cpp|cxx|c\+\+|C)$/, "");
}
