/* Reads the enums and plain structs of C headers, so that TypeScript needs no copy of them that could drift. */

type Words<Text extends string> = Text extends `${infer First} ${infer Rest}` ? First | Words<Rest> : Text;
type Numbers = Float64Array | Uint32Array | Int32Array | Uint16Array | Int16Array | Uint8Array;
type NumbersClass = { new (buffer: ArrayBuffer, offset: number, length: number): Numbers; BYTES_PER_ELEMENT: number };

const SCALARS: Readonly<Record<string, NumbersClass | undefined>> = {
  double: Float64Array,
  uint32_t: Uint32Array,
  int32_t: Int32Array,
  uint16_t: Uint16Array,
  int16_t: Int16Array,
  uint8_t: Uint8Array,
  bool: Uint8Array,
  char: Uint8Array,
};

interface Field {
  readonly offset: number;
  readonly count: number;
  /** Absent for a struct. */
  readonly scalar: NumbersClass | undefined;
}

export interface Layout {
  readonly bytes: number;
  readonly alignment: number;
  /** By their C names. Those of a struct within it are here too. */
  readonly fields: ReadonlyMap<string, Field>;
}

/** A struct in memory, with its fields in camel case. A `bool` is 0 or 1. */
export type Struct<Scalars extends string, Arrays extends string = never> = Record<Words<Scalars>, number> &
  Readonly<Record<Words<Arrays>, Numbers>> & { readonly bytes: Uint8Array<ArrayBuffer> };

export function snakeCase(name: string): string {
  return name.replace(/[A-Z]/g, "_$&").replaceAll("-", "_").toLowerCase();
}

export class Headers {
  private readonly values: Map<string, number> = new Map();
  private readonly layouts: Map<string, Layout> = new Map();

  constructor(source: string) {
    const text = source.replace(/\/\*.*?\*\//gs, "");
    for (const [, body] of text.matchAll(/enum \w+ \{([^}]*)\}/g)) {
      let next = 0;
      for (const [, name, value] of body.matchAll(/(\w+)(?: = (\d+))?/g)) {
        if (value !== undefined) next = Number(value);
        this.values.set(name, next++);
      }
    }
    for (const [, name, body] of text.matchAll(/struct (\w+) \{([^}]*)\}/g)) this.layouts.set(name, this.layOut(body));
  }

  /** `constants("STEP", "cleanUp").cleanUp` is STEP_CLEAN_UP. */
  constants<Text extends string>(prefix: string, names: Text): Readonly<Record<Words<Text>, number>> {
    const entries = names.split(" ").map((name) => {
      const constant = [prefix, snakeCase(name).toUpperCase()].filter(Boolean).join("_");
      return [name, required(this.values, constant)];
    });
    return Object.fromEntries(entries);
  }

  layout(name: string): Layout {
    return required(this.layouts, name);
  }

  /** Where each of the named fields starts. */
  offsets<Text extends string>(struct: string, names: Text): Readonly<Record<Words<Text>, number>> {
    const { fields } = this.layout(struct);
    return Object.fromEntries(
      names.split(" ").map((name) => [name, required(fields, snakeCase(name)).offset]),
    ) as never;
  }

  /** Gives a function that makes a zeroed struct, with the named fields. */
  struct<Scalars extends string, Arrays extends string = never>(
    name: string,
    scalars: Scalars,
    arrays?: Arrays,
  ): () => Struct<Scalars, Arrays> {
    const { bytes, fields } = this.layout(name);
    return () => {
      const buffer = new ArrayBuffer(bytes);
      const viewOf = (key: string): Numbers => {
        const { offset, count, scalar } = required(fields, snakeCase(key));
        return new (scalar as NumbersClass)(buffer, offset, count);
      };
      const struct = { bytes: new Uint8Array(buffer) };
      for (const key of arrays?.split(" ") ?? []) Object.defineProperty(struct, key, { value: viewOf(key) });
      for (const key of scalars.split(" ")) {
        const view = viewOf(key);
        const set = (value: number): void => {
          view[0] = value;
        };
        Object.defineProperty(struct, key, { get: () => view[0], set });
      }
      return struct as Struct<Scalars, Arrays>;
    };
  }

  private layOut(body: string): Layout {
    const fields = new Map<string, Field>();
    let [end, alignment] = [0, 1];
    for (const [, type, list] of body.matchAll(/(?:struct )?(\w+) ([^;]+);/g)) {
      const scalar = SCALARS[type];
      const inner = scalar ? undefined : this.layout(type);
      const [size, step] = inner
        ? [inner.bytes, inner.alignment]
        : [scalar?.BYTES_PER_ELEMENT ?? 0, scalar?.BYTES_PER_ELEMENT ?? 1];
      for (const [, name, length] of list.matchAll(/(\w+)(?:\[(\w+)\])?/g)) {
        const [offset, count] = [roundUp(end, step), length === undefined ? 1 : required(this.values, length)];
        for (const [key, field] of inner?.fields ?? []) fields.set(key, { ...field, offset: offset + field.offset });
        fields.set(name, { offset, count, scalar });
        [end, alignment] = [offset + count * size, Math.max(alignment, step)];
      }
    }
    return { bytes: roundUp(end, alignment), alignment, fields };
  }
}

function roundUp(value: number, step: number): number {
  return Math.ceil(value / step) * step;
}

function required<Value>(map: ReadonlyMap<string, Value>, name: string): Value {
  const value = map.get(name);
  if (value === undefined) throw new Error(`The runner's headers have no ${name}`);
  return value;
}
