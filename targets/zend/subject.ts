import type { CallName } from "../../cases/calls/table.ts";
import type { Config } from "../../cases/config.ts";
import { defaultProfile, type Profile } from "../../cases/generate/profile.ts";
import { type Binding, refusedIfNull, type Subject } from "../../engine/adapter.ts";
import type { Request } from "../../engine/referee/request.ts";
import { ZendAudit } from "./audit.ts";
import type { ZendControls } from "./controls.ts";
import { MISUSES, Misuser } from "./misuser.ts";

const SHARED_CALLS: readonly CallName[] = [
  ...(["alloc", "calloc", "reallocNull", "realloc", "free", "freeNull"] as const),
  ...(["reset", "bailout", "gc", "setLimit"] as const),
];

/** A Zend heap is not probed: its sizes follow from each case's configuration. */
export function zendProfile(furtherCalls: readonly CallName[]): Profile {
  return { ...defaultProfile([...SHARED_CALLS, ...furtherCalls]), bounded: true, overhead: 0 };
}

/** Binds the calls of a Zend heap, with the model of one beside it. */
export function zendSubject(zend: ZendControls, config: Config): Subject {
  const misuser = zend.catchMisuse && new Misuser(zend, Boolean(config.debug));
  const audit = new ZendAudit(zend, config, misuser);
  const aimed = (request: Request): ZendControls => {
    zend.line = request.id;
    zend.persistent = request.persistent;
    return zend;
  };
  const alloc: Binding = (request) => refusedIfNull(aimed(request).alloc(request.size));
  const realloc: Binding = (request) => refusedIfNull(aimed(request).realloc(request.pointer, request.size));
  const free: Binding = (request) => aimed(request).free(request.pointer);
  const misuse: Binding | undefined = misuser && ((request) => misuser.inject(request));
  return {
    memory: zend.memory,
    audit,
    maxAlignment: zend.segmentSize,
    everythingPersists: config.useZendAlloc === false,
    usableSize: (pointer) => zend.usableSize(pointer),
    dispose: () => zend.dispose(),
    calls: {
      alloc,
      calloc: (request) => refusedIfNull(aimed(request).calloc(request.detail, request.size)),
      alignedAlloc:
        zend.alignedAlloc &&
        ((request) => refusedIfNull(aimed(request).alignedAlloc?.(request.alignment, request.size) ?? 0)),
      persistentAlloc: zend.counters.persistentUsage === undefined ? undefined : alloc,
      reallocNull: realloc,
      realloc,
      free,
      freeNull: free,
      reset: () => audit.noteReport(zend.endRequest(false)),
      bailout: () => audit.noteReport(zend.endRequest(true)),
      gc: () => zend.gc(),
      setLimit: ({ size }) => audit.noteLimit(zend.setLimit(size)),
      ...Object.fromEntries(MISUSES.map((name) => [name, misuse])),
    },
  };
}
