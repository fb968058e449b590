import type { TargetKind } from "../kind.ts";
import { knownPhpFault } from "./known-faults.ts";

export const phpKind: TargetKind = {
  noun: "php",
  names: ["php", "php-differential"],
  options: ["differential", "libphp", "canary", "maxSize"],
  load: async (spec) => (await import("./adapter.ts")).loadPhp(spec),
  knownFault: (_, specimen) => knownPhpFault(specimen),
  dialects: async () => ({ c: (await import("./export.ts")).phpDialect }),
};
