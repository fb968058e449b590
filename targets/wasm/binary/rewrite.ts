/* Makes a module fit to be watched. Its functions keep their indexes, and so their names. */
import { joined, type Part, Reader, sized, unsigned } from "./bytes.ts";
import { Instructions, Opcode, Type } from "./instructions.ts";
import { KINDS, type Limits, MAX_PAGES, type Outline, openBody, readImport, Section } from "./outline.ts";
import { MAX_PRETENDED_PAGES, PRETENDED_PAGES, Snippets, SPARE_LOCALS } from "./snippets.ts";

/** What the rewritten module exports besides. Its start function waits to be called. */
export const ADDED = { memory: "allocheck:memory", start: "allocheck:start", denied: "allocheck:denied" };
export const GLOBAL_PREFIX = "allocheck:global:";

/** The order in which sections must come, by id. */
const ORDER = [1, 2, 3, 4, 5, 13, 6, 7, 8, 9, 12, 10, 11];
const DENIED_GLOBAL = [Type.i32, 1, Opcode.i32Const, 0, Opcode.end];

export function wholeMemory({ shared }: Limits): Limits {
  return { initial: MAX_PAGES, maximum: MAX_PAGES, shared };
}

export function maxPagesOf({ memory }: Outline, isRewindable: boolean): number {
  return Math.min(memory?.maximum ?? MAX_PAGES, isRewindable ? MAX_PRETENDED_PAGES : MAX_PAGES);
}

/** Unless it is to be rewindable, the only change to its code is that a refused `memory.grow` is noted. */
export function rewrite(outline: Outline, isRewindable: boolean): Uint8Array {
  const sections = new Map(outline.sections.map(({ id, bytes }) => [id, bytes]));
  const append = (id: number, entries: readonly Part[]): void => {
    const reader = new Reader(sections.get(id) ?? Uint8Array.of(0));
    sections.set(
      id,
      joined([unsigned(reader.unsigned() + entries.length), reader.bytes.subarray(reader.at), ...entries]),
    );
  };
  append(Section.global, [DENIED_GLOBAL]);
  sections.delete(Section.export);
  append(Section.export, exportsOf(outline, isRewindable));
  sections.delete(Section.start);
  const bodies = outline.bodies.map((_, at) => sized(rewriteBody(outline, at, isRewindable)));
  sections.set(Section.code, joined([unsigned(bodies.length), ...bodies]));
  if (isRewindable) {
    const limits = [outline.memory?.shared ? 3 : 1, ...unsigned(MAX_PAGES), ...unsigned(MAX_PAGES)];
    if (outline.imports.some(({ kind }) => kind === "memory"))
      sections.set(Section.import, withMemoryImport(sections.get(Section.import) as Uint8Array, limits));
    else sections.set(Section.memory, joined([[1], limits]));
  }
  const known = ORDER.flatMap((id) => (sections.has(id) ? { id, bytes: sections.get(id) as Uint8Array } : []));
  const names = outline.sections.filter(({ id, bytes }) => id === 0 && new Reader(bytes).name() === "name");
  return joined([
    outline.binary.subarray(0, 8),
    ...[...known, ...names].flatMap(({ id, bytes }) => [[id], sized([bytes])]),
  ]);
}

function exportsOf({ exports, globals, startFunction }: Outline, isRewindable: boolean): Part[] {
  const entry = (name: string, kind: (typeof KINDS)[number], index: number): Part =>
    joined([sized([Buffer.from(name)]), [KINDS.indexOf(kind)], unsigned(index)]);
  const state = globals.flatMap(({ mutable, valueType }, index) =>
    mutable && valueType !== Type.v128 && (isRewindable || index === 0)
      ? [entry(GLOBAL_PREFIX + index, "global", index)]
      : [],
  );
  return [
    ...[...exports].map(([name, { kind, index }]) => entry(name, kind, index)),
    entry(ADDED.memory, "memory", 0),
    entry(ADDED.denied, "global", globals.length),
    ...(startFunction === undefined ? [] : [entry(ADDED.start, "function", startFunction)]),
    ...state,
  ];
}

function withMemoryImport(section: Uint8Array, limits: Part): Uint8Array {
  const reader = new Instructions(section);
  for (reader.unsigned(); ; ) {
    reader.sized();
    reader.sized();
    const limitsAt = reader.at + 1;
    if (readImport(reader, []).kind === "memory")
      return joined([section.subarray(0, limitsAt), limits, section.subarray(reader.at)]);
  }
}

function rewriteBody(outline: Outline, at: number, isRewindable: boolean): Part[] {
  const { functions, bodies, globals } = outline;
  const body = bodies[at];
  const { code, localCount } = openBody(body);
  const { parameters } = functions[functions.length - bodies.length + at];
  const snippets = new Snippets(parameters.length + localCount, globals.length);
  const codeStart = code.at;
  const parts: Part[] = [];
  let copied = codeStart;
  const put = (snippet: Part, resumeAt: number): void => {
    parts.push(body.subarray(copied, code.start), snippet);
    copied = resumeAt;
  };
  while (code.at < body.length) {
    const opcode = code.next();
    if (opcode === Opcode.memoryGrow)
      put(isRewindable ? snippets.pretendedGrow(maxPagesOf(outline, true)) : snippets.watchedGrow(), code.at);
    else if (!isRewindable) continue;
    else if (opcode === Opcode.memorySize) put(PRETENDED_PAGES, code.at);
    else if (code.access !== undefined) put(snippets.beforeAccess(code.access, code.immediate), code.start);
    else if (opcode === Opcode.memoryCopy || opcode === Opcode.memoryFill || opcode === Opcode.memoryInit)
      put(snippets.beforeBulk(opcode === Opcode.memoryCopy), code.start);
  }
  if (parts.length === 0) return [body];
  const groups = new Reader(body);
  const groupCount = unsigned(groups.unsigned() + SPARE_LOCALS.length);
  const spare = SPARE_LOCALS.flatMap((type) => [1, type]);
  return [groupCount, body.subarray(groups.at, codeStart), spare, ...parts, body.subarray(copied)];
}
