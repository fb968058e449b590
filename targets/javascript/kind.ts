import { coverageFolder } from "../coverage-folder.ts";
import { PROMISE_OPTIONS, type TargetKind } from "../kind.ts";
import type { PreparedModule } from "./load.ts";

export const javaScriptKind: TargetKind = {
  noun: "a module (.js, .mjs, .cjs, .ts)",
  claims: (file, magic) => magic !== undefined && /\.[cm]?[jt]s$/.test(file),
  options: [...PROMISE_OPTIONS, "coverage"],
  prepare: async (spec): Promise<PreparedModule> => (spec.coverage ? { ...spec, records: coverageFolder() } : spec),
  load: async (spec) => (await import("./load.ts")).loadModule(spec),
  coverageReader: async ({ records }: PreparedModule) =>
    (await import("./coverage/read.ts")).recordsReader(records as string),
};
