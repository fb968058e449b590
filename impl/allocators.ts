import type { Allocator } from "./allocator.ts";
import { DebugAllocator } from "./debug/debug-allocator.ts";
import { ConfigError, foreignPointer, formatPointer, HeapError } from "./errors.ts";
import { ZendAllocator } from "./heap/zend-allocator.ts";
import { type HeapOptions, resolveGeometry, resolveStorage } from "./options.ts";
import { RequestStatus } from "./request-status.ts";
import { Window } from "./storage/window.ts";

const disposedError = (): Error => new HeapError("disposed", "The heap has been disposed");

/** The request allocator and the persistent one, which share a window and refuse each other's blocks. */
export class Allocators {
  readonly window: Window;
  readonly status: RequestStatus = new RequestStatus();
  /** Serves emalloc. With `useZendAlloc: false` it is the persistent allocator. */
  readonly request: Allocator;
  /** What the counters and the limit belong to; absent with `useZendAlloc: false`. */
  readonly zend: ZendAllocator | undefined;
  /** Made on first use, since it takes a segment. */
  persistentIfUsed: ZendAllocator | undefined = undefined;
  private disposed = false;

  constructor(options: HeapOptions) {
    const { segmentBytes, capacity, limit } = resolveGeometry(options);
    this.window = new Window(resolveStorage(options, capacity), capacity, segmentBytes);
    try {
      if (options.shared && !(this.window.bytes.buffer instanceof SharedArrayBuffer)) {
        throw new ConfigError(
          `The option 'shared' is set, but the ${options.memory ? "memory" : "storage"} given is not shared`,
        );
      }
      this.zend = options.useZendAlloc === false ? undefined : this.openRequestAllocator(limit);
      this.request = this.zend && options.debug ? new DebugAllocator(this.zend) : (this.zend ?? this.persistent);
    } catch (error) {
      this.window.close();
      throw error;
    }
  }

  get persistent(): ZendAllocator {
    this.requireOpen();
    if (!this.persistentIfUsed) {
      this.persistentIfUsed = new ZendAllocator(this.window, this.status);
      this.persistentIfUsed.rejectPointer = (pointer) => this.rejectPersistent(pointer);
    }
    return this.persistentIfUsed;
  }

  /** The allocator for a call on an existing block, which must not make a persistent allocator as a side effect. */
  holderOf(pointer: number, persistent: boolean): Allocator {
    if (!persistent) return this.request;
    if (pointer !== 0 && !this.persistentIfUsed) throw this.rejectPersistent(pointer);
    return this.persistent;
  }

  /** The allocator that knows a block, whichever kind the block is. */
  ownerOf(pointer: number): Allocator {
    return this.persistentIfUsed?.owns(pointer) ? this.persistentIfUsed : this.request;
  }

  /** The bytes from an address to the end of its block. */
  bytesLeftAt(address: number): number {
    const owner = this.ownerOf(address);
    const block = owner.blockAround(address) ?? this.persistentIfUsed?.blockAround(address);
    // Without a block, `blockSize` says what is wrong with the pointer.
    return block ? block.pointer + block.size - address : owner.blockSize(address);
  }

  requireOpen(): void {
    if (this.disposed) throw disposedError();
  }

  dispose(): void {
    if (this.disposed) return;
    this.disposed = true;
    if (this.request instanceof DebugAllocator) this.request.forgetBlocks();
    for (const allocator of [this.zend, this.persistentIfUsed]) {
      if (!allocator) continue;
      allocator.dispose();
      allocator.closed = allocator.rejectPointer = disposedError;
    }
    this.window.close();
  }

  private openRequestAllocator(limit: number): ZendAllocator {
    const allocator = new ZendAllocator(this.window, this.status);
    allocator.setLimit(limit);
    allocator.rejectPointer = (pointer) =>
      this.persistentIfUsed?.owns(pointer)
        ? wrongAllocator(pointer, "persistent: use pefree(pointer, true), not efree")
        : foreignPointer(pointer);
    return allocator;
  }

  private rejectPersistent(pointer: number): Error {
    this.requireOpen();
    return this.zend?.blockAround(pointer)
      ? wrongAllocator(pointer, "request-bound: use efree, not pefree(pointer, true)")
      : foreignPointer(pointer);
  }
}

function wrongAllocator(pointer: number, advice: string): HeapError {
  return new HeapError("wrong-allocator", `Wrong allocator: block ${formatPointer(pointer)} is ${advice}`);
}
