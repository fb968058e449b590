/* The part of an exported C program that calls the allocator. It goes by effects and signatures, never by a call's name. */
import type { CallSpec, Effect } from "../../cases/calls/call-spec.ts";
import { type Candidate, needsOf, type Reach } from "../../cases/calls/choice.ts";
import {
  type Functions,
  madeMask,
  type Need,
  type Query,
  type Role,
  type Signature,
  takenMask,
  ZERO_FLAG,
} from "../../cases/calls/signature.ts";
import { type CallName, Op } from "../../cases/calls/table.ts";
import { InputError } from "../../cases/errors.ts";
import { exactSize, type Operation } from "../../cases/operation.ts";

type Call = CallSpec<CallName>;

/** The C type of each role, and what is passed for it. */
const ARGUMENTS: Readonly<Record<Role, readonly [type: string, value: string]>> = {
  heap: ["void *", "heaps[now.heap]"],
  block: ["void *", "now.old.start"],
  size: ["size_t", "now.size"],
  count: ["size_t", "now.count"],
  alignment: ["size_t", "now.alignment"],
  oldSize: ["size_t", "now.old.size"],
  choice: ["unsigned", "(unsigned)choice"],
  start: ["void *", "start"],
  out: ["void **", "&out"],
  flags: ["size_t", "logarithm(now.alignment)"],
  bit: ["size_t", "choice & 1"],
  scratch: ["void *", "(uint64_t[8192]){0}"],
  text: ["const char *", ""],
};

const CONDITIONS: Readonly<Record<Need, string>> = {
  bytes: "now.bytes",
  possibleSize: "now.bytes <= SIZE_MAX / 2",
  alignment: "now.alignment",
  noAlignment: "!now.alignment",
  zeroed: "now.old.is_zeroed",
  pageAlignment: "now.alignment <= 4096",
  wholeAlignments: "(!now.alignment || now.bytes % now.alignment == 0)",
  firstHeap: "!now.heap",
  furtherHeap: "now.heap",
};

interface Form {
  readonly result: string;
  /** Whether the operation applies. */
  readonly guard: string;
  /** The statement around the allocator's call. */
  readonly around: (call: string) => string;
}

const completing = (guard: string, around: Form["around"] = (call) => call, result = "void"): Form => ({
  result,
  guard,
  around: (call) => `${around(call)}, completed()`,
});
const endingHeap = (keepsBlocks: number): Form =>
  completing("heaps[heap] && may_use_heap(heap)", (call) => `end_heap(${keepsBlocks}), ${call}, heaps[heap] = NULL`);

/** For the calls that ask for no bytes. */
const FORMS: Readonly<Partial<Record<Effect, Form>>> = {
  frees: completing("may_free(id)"),
  "ends-request": completing("may_use_heap(0)", (call) => `check_all(), forget_all(), ${call}`),
  "opens-heap": completing("!heaps[heap] && may_use_heap(0)", (call) => `heaps[heap] = ${call}`, "void *"),
  "merges-heap": endingHeap(1),
  "drops-heap": endingHeap(0),
  "adds-region": completing(
    "start && may_use_heap(0)",
    (call) => `now.size = size, regions[region_count - 1].is_taken = ${call}`,
    "int",
  ),
};

export function sizeLiteral(value: bigint): string {
  return value < 2n ** 31n ? String(value) : `(size_t)${value < 2n ** 64n ? value : 2n ** 64n - 1n}ull`;
}

/** Every byte but the plainest is escaped, so nothing can end the literal. */
export function textLiteral(text: string): string {
  const escaped = (byte: number): string => `\\${byte.toString(8).padStart(3, "0")}`;
  return `"${text.replace(/[^\w .,:=/+-]/gu, (character) => [...Buffer.from(character)].map(escaped).join(""))}"`;
}

export class CCalls {
  private readonly functions: Functions;
  private readonly reach: Reach;
  /** The program defines the functions itself. */
  private readonly areDefined: boolean;
  private readonly declared = new Map<string, string>();
  /** By the call's name and `via`. */
  private readonly routines = new Map<string, { readonly name: string; readonly text: string }>();

  constructor(functions: Functions, reach: Reach, areDefined: boolean) {
    this.functions = functions;
    this.reach = reach;
    this.areDefined = areDefined;
    for (const [call, via] of reach.uses) this.define(call, via);
  }

  /** Complete once all else has been asked for. */
  get declarations(): string {
    return [...this.declared.values()].join("");
  }

  get definitions(): string {
    return [...new Set(this.routines.values())].map(({ text }) => text).join("");
  }

  /** Undefined if the allocator has no function for it. */
  statement(call: Call, op: Operation): string | undefined {
    const routine = this.routines.get(`${call.name} ${op.via}`);
    const values = this.parametersOf(call).map((name) => {
      if (name === "id" || name === "heap") return op[name];
      if (name === "offset") return `${op.detail}ll`;
      return sizeLiteral(name === "size" || name === "limit" || name === "at" ? exactSize(op) : BigInt(op.detail));
    });
    return routine && `${routine.name}(${values.join(", ")});`;
  }

  /** An expression, if the allocator can be asked this. */
  query(query: Query, result: string, values: Partial<Record<Role, string>> = {}): string | undefined {
    const signature = this.functions[query]?.[0];
    return signature && this.invocation(signature, result, values);
  }

  private parametersOf({ namesBlock, namesHeap, effect, fields }: Call): string[] {
    const hasHeap = namesHeap || (effect === "creates" && this.reach.hasHeaps);
    return [...(namesBlock ? ["id"] : []), ...fields, ...(hasHeap ? ["heap"] : [])];
  }

  private define(call: Call, via: string): void {
    const candidates = this.reach.candidates(call, via);
    if (candidates.length === 0) return;
    const isNamed = candidates[0].signature !== this.reach.candidates(call, "")[0]?.signature;
    const name = `do_${call.name}${isNamed ? `_via_${via.replace(/\W/g, "_")}` : ""}`;
    const parameters = this.parametersOf(call);
    const types: Record<string, string> = { id: "int", heap: "int", offset: "long long" };
    const lines = [
      ...(call.effect === "adds-region" ? ["void *start = open_region(offset, size);"] : []),
      ...(call.effect === "none" ? parameters.map((parameter) => `(void)${parameter};`) : []),
      `if (!(${this.guardOf(call)})) return;`,
      ...candidates.map((candidate, at) => {
        const conditions = this.conditionsOf(call, candidate);
        const branch = conditions.length > 0 ? `if (${conditions.join(" && ")}) ` : "";
        return `${at > 0 ? "else " : ""}${branch}${this.bodyOf(call, candidate)};`;
      }),
    ];
    const head = parameters.map((parameter) => `${types[parameter] ?? "size_t"} ${parameter}`).join(", ") || "void";
    const text = `\nHELPER void ${name}(${head}) {\n${lines.map((line) => `  ${line}\n`).join("")}}\n`;
    const same = [...this.routines.values()].find((routine) => routine.name === name);
    this.routines.set(`${call.name} ${via}`, same ?? { name, text });
  }

  private guardOf({ effect, hasCount, hasAlignment }: Call): string {
    if (effect === "resizes") return "may_resize(id, size)";
    if (effect !== "creates") return FORMS[effect]?.guard ?? "may_use_heap(0)";
    const heap = this.reach.hasHeaps ? "heap" : 0;
    return `may_create(id, ${heap}, ${hasCount ? "count" : 1}, size, ${hasAlignment ? "alignment" : 0})`;
  }

  private conditionsOf(call: Call, { made, signature }: Candidate): string[] {
    const { origins, hasHeaps } = this.reach;
    const isChoosy = call.namesBlock && call.effect !== "creates" && (origins & ~takenMask(signature)) !== 0;
    return [
      ...(isChoosy ? [`(now.old.origin & ${takenMask(signature)})`] : []),
      ...(call.hasCount && !signature.parameters.includes("count") ? ["!now.overflows"] : []),
      ...needsOf({ made, signature }).flatMap((need) => (hasHeaps || need !== "firstHeap" ? CONDITIONS[need] : [])),
    ];
  }

  private bodyOf(call: Call, { made, signature }: Candidate): string {
    const { parameters } = signature;
    const values = {
      ...(call.hasCount && !parameters.includes("count") && { size: "now.bytes" }),
      ...(!call.hasCount && { count: "now.size > SIZE_MAX / 2 ? 2 : 1" }),
      ...(made.zeroes && { flags: `${ARGUMENTS.flags[1]} | ${ZERO_FLAG}` }),
    };
    if (!made.asksForBytes) {
      const { result, around } = FORMS[made.effect] ?? completing("");
      return around(this.invocation(signature, result, values));
    }
    const hasCode = parameters.includes("out");
    const answer = this.invocation(signature, hasCode ? "int" : "void *", values);
    const isUsual = signature === this.functions[made.name]?.[0];
    const traits = Object.entries({
      ALIGNED: made.gives("aligned"),
      ZEROED: made.zeroes,
      MALLOC: made.kind === Op.alloc && (isUsual || parameters.includes("heap")),
      REALLOC_NULL: made.kind === Op.reallocNull && isUsual,
    }).flatMap(([name, holds]) => (holds ? name : []));
    return `answered(${hasCode ? `unless_error(${answer})` : answer}, ${traits.join(" | ") || 0}, ${madeMask(signature)})`;
  }

  private invocation(signature: Signature, result: string, values: Partial<Record<Role, string>>): string {
    const { symbol, parameters, text = "", after } = signature;
    if (!/^[A-Za-z_]\w*$/.test(symbol))
      throw new InputError(`${JSON.stringify(symbol)} is not a C name; give the right one with --prefix or --malloc`);
    const types =
      parameters.map((role) => (typeof role === "number" ? "size_t" : ARGUMENTS[role][0])).join(", ") || "void";
    const type = result.endsWith("*") ? result : `${result} `;
    const prototype = this.areDefined ? "" : `${type}${symbol}(${types});\n`;
    if (!this.declared.has(symbol))
      this.declared.set(symbol, `${prototype}static ${type}(*volatile call_${symbol})(${types}) = ${symbol};\n`);
    const passed = parameters.map((role) =>
      typeof role === "number" ? role : role === "text" ? textLiteral(text) : (values[role] ?? ARGUMENTS[role][1]),
    );
    const call = `call_${symbol}(${passed.join(", ")})`;
    return after ? `(${this.invocation({ symbol: after, parameters }, "void", values)}, ${call})` : call;
  }
}
