import type { TargetKind } from "../kind.ts";

export const runtimeKind: TargetKind = {
  noun: "runtime",
  names: ["runtime"],
  options: [],
  isOurs: true,
  load: async () => (await import("./engine.ts")).runtimeEngine(),
};
