/* What a module declares. Node's reflection tells neither types nor limits. */
import { Reader, Unreadable } from "./bytes.ts";
import { Instructions, Opcode, Type } from "./instructions.ts";

export const PAGE_BYTES = 65536;
export const MAX_PAGES = 65536;
export const Section = {
  type: 1,
  import: 2,
  function: 3,
  memory: 5,
  global: 6,
  export: 7,
  start: 8,
  code: 10,
  data: 11,
};
export const KINDS = ["function", "table", "memory", "global", "tag"] as const;

export interface FunctionType {
  readonly parameters: readonly number[];
  readonly results: readonly number[];
}

export interface Limits {
  readonly initial: number;
  readonly maximum?: number;
  readonly shared: boolean;
}

export interface GlobalType {
  readonly valueType: number;
  readonly mutable: boolean;
}

type ImportType =
  | { readonly kind: "function" | "tag"; readonly type: FunctionType }
  | { readonly kind: "table"; readonly element: number; readonly limits: Limits }
  | { readonly kind: "memory"; readonly limits: Limits }
  | ({ readonly kind: "global" } & GlobalType);

export type Import = { readonly module: string; readonly name: string } & ImportType;

export interface Export {
  readonly kind: (typeof KINDS)[number];
  readonly index: number;
}

export interface Outline {
  readonly binary: Buffer;
  readonly sections: readonly { readonly id: number; readonly bytes: Uint8Array }[];
  readonly imports: readonly Import[];
  readonly exports: ReadonlyMap<string, Export>;
  /** By index, so the imported ones come first. */
  readonly functions: readonly FunctionType[];
  readonly globals: readonly GlobalType[];
  /** Of the functions that are not imported. */
  readonly bodies: readonly Uint8Array[];
  readonly memory: Limits | undefined;
  readonly startFunction: number | undefined;
  /** Where instantiating it puts data. In a relocatable module, these count from its base. */
  readonly data: readonly { readonly start: number; readonly end: number }[];
}

/** The binary has already been validated. */
export function outlineOf(binary: Buffer): Outline {
  const sections: Outline["sections"][number][] = [];
  for (const file = new Reader(binary, 8); file.at < binary.length; )
    sections.push({ id: file.byte(), bytes: file.sized() });
  const bytesOf = (wanted: number): Uint8Array | undefined => sections.find(({ id }) => id === wanted)?.bytes;
  const entries = <Entry>(id: number, read: (reader: Instructions) => Entry): Entry[] => {
    const reader = new Instructions(bytesOf(id) ?? Uint8Array.of(0));
    return reader.list(() => read(reader));
  };
  const types = entries(Section.type, readFunctionType);
  const imports = entries(Section.import, (at) => ({ module: at.name(), name: at.name(), ...readImport(at, types) }));
  const memories = [
    ...imports.flatMap((entry) => (entry.kind === "memory" ? entry.limits : [])),
    ...entries(Section.memory, readLimits),
  ];
  if (memories.length > 1) throw new Unreadable("several memories");
  const start = bytesOf(Section.start);
  return {
    binary,
    sections,
    imports,
    exports: new Map(entries(Section.export, (at) => [at.name(), { kind: KINDS[at.byte()], index: at.unsigned() }])),
    functions: [
      ...imports.flatMap((entry) => (entry.kind === "function" ? entry.type : [])),
      ...entries(Section.function, (at) => types[at.unsigned()]),
    ],
    globals: [...imports.filter((entry) => entry.kind === "global"), ...entries(Section.global, readGlobal)],
    bodies: entries(Section.code, (at) => at.sized()),
    memory: memories[0],
    startFunction: start && new Reader(start).unsigned(),
    data: entries(Section.data, readSegment).flat(),
  };
}

/** Such as "ii:i", with `i` for an i32 and `x` for any other type. */
export function shapeOf({ parameters, results }: FunctionType): string {
  return [parameters, results].map((types) => types.map((type) => (type === Type.i32 ? "i" : "x")).join("")).join(":");
}

/** A body's code, and how many locals it declares before that. */
export function openBody(body: Uint8Array): { code: Instructions; localCount: number } {
  const code = new Instructions(body);
  const groups = code.list(() => [code.unsigned(), code.type()]);
  return { code, localCount: groups.reduce((total, [count]) => total + count, 0) };
}

function readFunctionType(reader: Instructions): FunctionType {
  if (reader.byte() !== 0x60) throw new Unreadable("garbage-collected types");
  return { parameters: reader.list(() => reader.type()), results: reader.list(() => reader.type()) };
}

function readLimits(reader: Reader): Limits {
  const flags = reader.byte();
  if (flags > 3) throw new Unreadable("64-bit addresses");
  return { initial: reader.unsigned(), maximum: flags & 1 ? reader.unsigned() : undefined, shared: flags > 1 };
}

export function readImport(reader: Instructions, types: readonly FunctionType[]): ImportType {
  const kind = KINDS[reader.byte()];
  if (kind === "table") return { kind, element: reader.type(), limits: readLimits(reader) };
  if (kind === "memory") return { kind, limits: readLimits(reader) };
  if (kind === "global") return { kind, valueType: reader.type(), mutable: reader.byte() === 1 };
  if (kind === "tag") reader.byte();
  return { kind, type: types[reader.unsigned()] };
}

function readGlobal(reader: Instructions): GlobalType {
  const type = { valueType: reader.type(), mutable: reader.byte() === 1 };
  readConstant(reader);
  return type;
}

/** The sum of an expression's i32 constants, which leaves out a base that it adds. */
function readConstant(reader: Instructions): number {
  let sum = 0;
  for (let opcode = reader.next(); opcode !== Opcode.end; opcode = reader.next())
    if (opcode === Opcode.i32Const) sum += reader.immediate;
  return sum;
}

function readSegment(reader: Instructions): Outline["data"] {
  const mode = reader.unsigned();
  if (mode === 2) reader.unsigned();
  const start = mode === 1 ? undefined : readConstant(reader);
  const { length } = reader.sized();
  return start === undefined ? [] : [{ start, end: start + length }];
}
