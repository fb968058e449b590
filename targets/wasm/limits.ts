/** What an imported memory, table or global must be like. Node 20's reflection does not tell. */
export interface Limits {
  initial: number;
  maximum?: number;
  shared?: boolean;
  valueType: "i32" | "i64" | "f32" | "f64";
  mutable?: boolean;
}

const IMPORT_SECTION = 2;
const VALUE_TYPES: Readonly<Record<number, Limits["valueType"]>> = { 127: "i32", 126: "i64", 125: "f32", 124: "f64" };

/** One entry per import, in order. The binary has already been validated by compiling it. */
export function importedLimits(binary: Uint8Array): Limits[] {
  let at = 8;
  const unsigned = (): number => {
    let value = 0;
    let scale = 1;
    for (; binary[at] >= 128; scale *= 128) value += (binary[at++] - 128) * scale;
    return value + binary[at++] * scale;
  };
  const skipSized = (): void => {
    const length = unsigned();
    at += length;
  };
  while (at < binary.length && binary[at++] !== IMPORT_SECTION) skipSized();
  if (at >= binary.length) return [];
  unsigned();
  return Array.from({ length: unsigned() }, (): Limits => {
    skipSized();
    skipSized();
    const kind = ["function", "table", "memory", "global", "tag"][binary[at++]];
    if (kind === "global") return { initial: 0, valueType: VALUE_TYPES[binary[at++]], mutable: binary[at++] === 1 };
    if (kind === "table" || kind === "tag") at++;
    const flags = unsigned();
    if (kind === "function" || kind === "tag") return { initial: 0, valueType: "i32" };
    return {
      initial: unsigned(),
      maximum: flags & 1 ? unsigned() : undefined,
      shared: (flags & 2) !== 0,
      valueType: "i32",
    };
  });
}
