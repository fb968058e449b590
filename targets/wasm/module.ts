import { readFileSync } from "node:fs";
import { InputError, messageOf } from "../../cases/errors.ts";
import { Unreadable } from "./binary/bytes.ts";
import { CallGraph } from "./binary/call-graph.ts";
import { asLibrary } from "./binary/command.ts";
import { type Outline, outlineOf, shapeOf } from "./binary/outline.ts";
import { rewrite } from "./binary/rewrite.ts";
import { findGlue, type Glue, NO_GLUE } from "./glue.ts";
import { type Placement, placementOf } from "./side-module.ts";

const MINIFIED = /^[\w$]{1,2}$/;
/** The bytes after the magic number in a component. */
const COMPONENT_LAYER = 1;

export type Toolchain = "assemblyscript" | "tinygo" | "rust" | "other";

/** A module, and all that can be known of it without running it. */
export class Module {
  /** For messages. */
  readonly name: string;
  readonly outline: Outline;
  readonly placement: Placement;
  readonly isRelocatable: boolean;
  readonly isMinified: boolean;
  readonly toolchain: Toolchain;
  /** The names of the functions that it exports. */
  readonly functionNames: readonly string[];
  readonly startUpFunctions: readonly string[];
  private readonly glue: Glue;
  private readonly roles = new Map<string, string>();
  private readonly variants = new Map<boolean, WebAssembly.Module>();
  private graph: CallGraph | undefined = undefined;

  constructor(file: string, name: string) {
    const binary = readFileSync(file);
    this.name = name;
    requireValid(binary, name);
    try {
      this.outline = asLibrary(outlineOf(binary));
      if (this.outline.memory === undefined) throw new InputError(`${name} has no memory, and so no allocator`);
      this.compiled(false);
    } catch (error) {
      throw error instanceof Unreadable
        ? new InputError(`${name} uses ${error.message}, which allocheck cannot read`)
        : error;
    }
    const { exports } = this.outline;
    this.placement = placementOf(this.outline);
    this.isRelocatable = this.placement.dataBase > 0;
    this.functionNames = [...exports].flatMap(([each, { kind }]) => (kind === "function" ? each : []));
    this.isMinified = 2 * this.functionNames.filter((each) => MINIFIED.test(each)).length > this.functionNames.length;
    this.glue = this.isMinified ? findGlue(file, (each) => this.shapeOf(each) !== undefined) : NO_GLUE;
    this.toolchain = toolchainOf(this.outline);
    this.startUpFunctions = this.findStartUp();
    if (this.isMinified) this.findRoles();
  }

  get callGraph(): CallGraph {
    this.graph ??= new CallGraph(this.outline);
    return this.graph;
  }

  /** It asks for its memory's size, or has the memory grown. */
  get growsMemory(): boolean {
    const asksHost = this.outline.imports.some(({ name }) => /sbrk$|_heap(_size)?$/.test(this.roleOf(name)));
    return asksHost || this.callGraph.bodies.some(({ sizesMemory }) => sizesMemory);
  }

  /** Its exports' C names, where it has minified them. */
  get trueNames(): string[] {
    return [...this.glue.exports.keys()];
  }

  /** The export for a C name. */
  exportFor(name: string): string {
    return this.glue.exports.get(name) ?? name;
  }

  /** Of an exported function, by either of its names; see `shapeOf` in the outline. */
  shapeOf(name: string): string | undefined {
    const entry = this.outline.exports.get(name) ?? this.outline.exports.get(this.glue?.exports.get(name) ?? name);
    return entry?.kind === "function" ? shapeOf(this.outline.functions[entry.index]) : undefined;
  }

  /** What an imported function does, as its usual name. */
  roleOf(importName: string): string {
    return this.roles.get(importName) ?? importName;
  }

  compiled(isRewindable: boolean): WebAssembly.Module {
    const compiled = this.variants.get(isRewindable) ?? new WebAssembly.Module(rewrite(this.outline, isRewindable));
    this.variants.set(isRewindable, compiled);
    return compiled;
  }

  private findStartUp(): string[] {
    const firstOf = (...names: string[]): string[] =>
      names
        .filter((name) => this.shapeOf(name) === ":")
        .slice(0, 1)
        .map((name) => this.exportFor(name));
    const needsStart = this.toolchain === "tinygo" || this.toolchain === "assemblyscript";
    return [
      ...firstOf("__wasm_apply_data_relocs"),
      ...firstOf(
        "_initialize",
        "__wasm_call_ctors",
        // Emscripten exports its constructors first.
        ...(this.isMinified ? this.functionNames.slice(0, 1) : []),
      ),
      ...(needsStart && !this.shapeOf("_initialize") ? firstOf("_start", "__start") : []),
    ];
  }

  /** The imports that an allocator needs show by who calls them, whether or not a script names them. */
  private findRoles(): void {
    const { callGraph, outline } = this;
    const { bodies } = callGraph;
    const sizesMemory = (index: number): boolean =>
      bodies[index].sizesMemory ||
      [...bodies[index].callees].some((callee) => bodies[callee].sizesMemory && !bodies[callee].writes);
    const copies = (index: number): boolean =>
      /^iii:i?$/.test(shapeOf(outline.functions[index])) && bodies[index].writes && bodies[index].callees.size === 1;
    for (const [index, { name }] of outline.imports.filter(({ kind }) => kind === "function").entries()) {
      const shape = shapeOf(outline.functions[index]);
      const callers = callGraph.callersOf(index);
      const signs: [role: string, fits: boolean][] = [
        ["emscripten_resize_heap", shape === "i:i" && callers.some(sizesMemory)],
        ["emscripten_memcpy_js", /^iii:i?$/.test(shape) && callers.some(copies)],
        [shape === "iiii:" ? "__assert_fail" : "abort", callGraph.neverReturns(index)],
      ];
      const role = this.glue.imports.get(name) ?? signs.find(([, fits]) => fits)?.[0];
      if (role !== undefined && MINIFIED.test(name)) this.roles.set(name, role);
    }
  }
}

function requireValid(binary: Buffer, name: string): void {
  if (WebAssembly.validate(binary)) return;
  if (binary.toString("latin1", 0, 4) === "\0asm" && binary[6] === COMPONENT_LAYER)
    throw new InputError(
      `${name} is a component. Name one of the core modules in it, which \`jco transpile\` writes out`,
    );
  try {
    new WebAssembly.Module(binary);
  } catch (error) {
    throw new InputError(`${name} is not a valid WebAssembly module: ${messageOf(error)}`);
  }
}

/** By the marks that each runtime leaves in every build. */
function toolchainOf({ binary, imports, exports }: Outline): Toolchain {
  const importsAbort = imports.some(
    (entry) => entry.kind === "function" && entry.name === "abort" && shapeOf(entry.type) === "iiii:",
  );
  if (importsAbort || exports.has("__rtti_base") || binary.includes("~lib/rt/", 0, "utf16le")) return "assemblyscript";
  const isGo = imports.some(({ module }) => module === "gojs") || exports.has("go_scheduler");
  if (isGo || ["TinyGo", "panic: runtime error"].some((mark) => binary.includes(mark))) return "tinygo";
  return ["rustc", "library/alloc/src", "library/core/src"].some((mark) => binary.includes(mark)) ? "rust" : "other";
}
