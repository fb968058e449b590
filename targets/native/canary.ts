import { Op } from "../../cases/calls/table.ts";
import type { Operations } from "../../cases/operations.ts";
import { EventFlag, type EventReader, EventType } from "./protocol.ts";

/** The fault of ../canary.ts, planted in the log: the third allocation in a row gets the second's pointer. */
export function canaryIn({ kinds, sizes }: Operations): (event: EventReader) => void {
  let streak = 0;
  let last = { pointer: 0, size: 0 };
  return (event) => {
    if (event.type !== EventType.call) return;
    const size = sizes[event.index];
    if (kinds[event.index] !== Op.alloc || event.flags & EventFlag.cleanUp || event.value === 0) streak = 0;
    else if (streak++ >= 2 && size === last.size && size > 0) event.value = last.pointer;
    last = { pointer: event.value, size };
  };
}
