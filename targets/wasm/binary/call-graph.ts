import { Opcode } from "./instructions.ts";
import { type Outline, openBody } from "./outline.ts";

interface Body {
  /** Its direct calls only. */
  readonly callees: Set<number>;
  /** It asks for the memory's size, or grows it. */
  sizesMemory: boolean;
  writes: boolean;
}

/** Who calls whom. It tells what a function is for when its name does not. */
export class CallGraph {
  /** By function index. An import's is empty. */
  readonly bodies: readonly Body[];
  /** Functions after a call of which the code goes on, somewhere. */
  private readonly returning = new Set<number>();

  constructor({ functions, bodies }: Outline) {
    const importCount = functions.length - bodies.length;
    this.bodies = functions.map((_, index) => this.read(bodies[index - importCount]));
  }

  callersOf(index: number): number[] {
    return this.bodies.flatMap(({ callees }, caller) => (callees.has(index) ? caller : []));
  }

  neverReturns(index: number): boolean {
    return !this.returning.has(index) && this.callersOf(index).length > 0;
  }

  /** The function, and all that it may come to call. */
  reach(index: number): Body[] {
    const reached = new Set([index]);
    for (const each of reached) for (const callee of this.bodies[each].callees) reached.add(callee);
    return [...reached].map((each) => this.bodies[each]);
  }

  private read(bytes: Uint8Array | undefined): Body {
    const body = { callees: new Set<number>(), sizesMemory: false, writes: false };
    if (bytes === undefined) return body;
    for (const { code } = openBody(bytes); code.at < bytes.length; ) {
      const opcode = code.next();
      if (opcode === Opcode.call || opcode === Opcode.returnCall) {
        body.callees.add(code.immediate);
        if (bytes[code.at] !== Opcode.unreachable) this.returning.add(code.immediate);
      } else if (opcode === Opcode.memorySize || opcode === Opcode.memoryGrow) body.sizesMemory = true;
      else if (code.access?.writes) body.writes = true;
    }
    return body;
  }
}
