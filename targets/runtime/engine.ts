import type { Engine } from "../../properties/search/engine.ts";
export declare function runtimeEngine(): Engine;
