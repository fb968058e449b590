import type { TargetKind } from "../kind.ts";

export const zendmmKind: TargetKind = {
  noun: "zendmm",
  names: ["zendmm"],
  options: ["canary", "maxSize"],
  isOurs: true,
  load: async (spec) => (await import("./adapter.ts")).loadZendmm(spec),
  dialects: async () => ({ ts: (await import("./export.ts")).zendDialect }),
};
