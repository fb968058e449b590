/*
 * Unless it is told that a module is a library, wasm-ld takes each export for a whole program, and wraps it in calls of
 * the constructors and destructors. A heap that a constructor sets up would then start anew with every call.
 */
import { Opcode } from "./instructions.ts";
import { type Export, type Outline, openBody } from "./outline.ts";

const CONSTRUCTORS = "__wasm_call_ctors";

/** The same module as a library: it exports its constructors, and the functions that were wrapped. */
export function asLibrary(outline: Outline): Outline {
  const { functions, bodies } = outline;
  // The linker puts the constructors first, and the wrappers last.
  const first = functions.length - bodies.length;
  const exported = [...outline.exports].filter(([, { kind }]) => kind === "function");
  const wrapped = exported.map(([, { index }]) =>
    index >= Math.max(first, functions.length - exported.length) ? calleesIfWrapper(bodies[index - first]) : [],
  );
  if (exported.length === 0 || !wrapped.every(([before, inner]) => before === first && inner !== undefined))
    return outline;
  const exports = new Map<string, Export>(outline.exports).set(CONSTRUCTORS, { kind: "function", index: first });
  for (const [at, [name]] of exported.entries()) exports.set(name, { kind: "function", index: wrapped[at][1] });
  return { ...outline, exports };
}

function calleesIfWrapper(body: Uint8Array): number[] {
  const callees: number[] = [];
  for (const { code } = openBody(body); code.at < body.length; ) {
    const opcode = code.next();
    if (opcode === Opcode.call) callees.push(code.immediate);
    else if (opcode !== Opcode.localGet && opcode !== Opcode.end) return [];
  }
  return callees;
}
