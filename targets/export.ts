/* Stand-alone programs that play a saved case. */
export { BUILD_FLAGS, cProgram } from "./export/c.ts";
export { shellWords } from "./export/common.ts";
export type { Dialects } from "./export/dialect.ts";
export { functionsFor } from "./export/functions.ts";
export { typeScriptProgram } from "./export/typescript.ts";
