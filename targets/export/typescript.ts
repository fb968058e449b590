/* An exported TypeScript program: the case as data, and the harness's own player and referee, which the build has bundled. */
import { readFileSync } from "node:fs";
import type { Functions } from "../../cases/calls/signature.ts";
import { CALLS, type CallName, callsMadeBy } from "../../cases/calls/table.ts";
import { InputError } from "../../cases/errors.ts";
import { toJson } from "../../cases/json.ts";
import { eachOperation } from "../../cases/operations.ts";
import type { StoredCase } from "../../corpus/case-format.ts";
import { symbolsOf } from "../c/names.ts";
import { commentOf, type Exported, headline, settingsLeftOut } from "./common.ts";
import type { TypeScriptDialect } from "./dialect.ts";

const WASM_SETTINGS = ["arenaSize", "arenaOffset", "arenaFill", "memoryPages"];

/** The program has no type syntax, so that a Node too old to strip types runs it too, as a .mjs file. */
export function typeScriptProgram(
  stored: StoredCase,
  functions: Functions,
  targetFile: string | undefined,
  builtIn: TypeScriptDialect | undefined,
): Exported {
  const { labels, config, operations } = stored;
  const isOurs = builtIn !== undefined;
  if (targetFile !== undefined && !isOurs && !/\.([cm]?[jt]s|wasm)$/.test(targetFile)) {
    throw new InputError(`A TypeScript program can load a module or a .wasm file, not ${targetFile}. Use --as c`);
  }
  const madeAs = callsMadeBy((name: CallName) => builtIn?.calls.includes(name) ?? true);
  const unplayed = [...new Set(operations.kinds)].flatMap((kind) => (madeAs[kind] < 0 ? CALLS[kind].name : []));
  const leftOut = settingsLeftOut(stored, builtIn?.settings ?? WASM_SETTINGS, unplayed);
  const usage = `Run: node repro.ts${isOurs ? "" : " [TARGET]"}    (before Node 22.18, name it repro.mjs)`;
  // The code for WebAssembly is twice as long as all the rest.
  const loadsWasm = !isOurs && (targetFile?.endsWith(".wasm") ?? true);
  const { alignment, largestBlock, promises } = labels;
  const terms = {
    config,
    alignment,
    largestBlock,
    promises,
    symbols: symbolsOf(functions),
    init: functions.init?.[0].symbol,
  };

  function* text(): Generator<string> {
    yield `${commentOf(["@ts-nocheck", ...headline(stored, leftOut), usage])}\nconst CASE_OPERATIONS = [\n`;
    for (const op of eachOperation(operations)) yield `  ${JSON.stringify(toJson(op))},\n`;
    const bundle = readFileSync(
      new URL(`./standalone/${loadsWasm ? "any-target" : "module"}.bundle.js`, import.meta.url),
      "utf8",
    );
    yield `];
const CASE_TERMS = ${JSON.stringify(terms)};
const TARGET_FILE = process.argv[2] ?? ${JSON.stringify(isOurs ? undefined : targetFile)};
${builtIn?.loader(config) ?? ""}
// What follows is the same in every such program.
${bundle.replace(/^export \{.*\};?$/m, "")}
await main(CASE_OPERATIONS, CASE_TERMS, TARGET_FILE${isOurs ? ", loadBuiltIn" : ""});
`;
  }
  return { text: text(), leftOut };
}
