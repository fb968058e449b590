import type { IniChange, IniValidator } from "./entry.ts";
import { readBoolean, readFloat, readLong } from "./readers.ts";

export type StockValidator<Value> = <Field extends string>(field: Field) => IniValidator<Record<Field, Value>>;

const booleanValidators = new WeakSet<object>();

export function isBooleanValidator(validator: object | undefined): boolean {
  return validator !== undefined && booleanValidators.has(validator);
}

function stock<Value>(
  read: (text: string, warn: IniChange["warn"]) => Value,
  accepts: (value: Value) => boolean = () => true,
): StockValidator<Value> {
  return (field) =>
    (text, { globals, warn }) => {
      const value = read(text, warn);
      if (accepts(value)) globals[field] = value;
      return accepts(value);
    };
}

const boolean: StockValidator<boolean> = (field) => {
  const validator = stock(readBoolean)(field);
  booleanValidators.add(validator);
  return validator;
};

/** The stock validators. Each is given the field of the module's globals that it keeps up to date. */
export const onUpdate = {
  boolean,
  long: stock(readLong),
  nonNegativeLong: stock(readLong, (value) => value >= 0),
  real: stock(readFloat),
  string: stock<string>(String),
  nonEmptyString: stock<string>(String, (value) => value !== ""),
} as const;
