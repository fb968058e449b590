import { ValueStore } from "./store.ts";
import { HeapString } from "./string.ts";
import { HashTable } from "./table.ts";

/** A store that makes handles. */
export class Values extends ValueStore {
  createString(content: string | Uint8Array, persistent: boolean): HeapString {
    return HeapString.create(this, content, persistent);
  }

  createTable(persistent: boolean): HashTable {
    return HashTable.create(this, persistent);
  }
}
