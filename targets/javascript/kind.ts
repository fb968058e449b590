import { PROMISE_OPTIONS, type TargetKind } from "../kind.ts";

export const javaScriptKind: TargetKind = {
  noun: "a module (.js, .mjs, .cjs, .ts)",
  claims: (file, magic) => magic !== undefined && /\.[cm]?[jt]s$/.test(file),
  options: PROMISE_OPTIONS,
  load: async (spec) => (await import("./load.ts")).loadModule(spec),
};
