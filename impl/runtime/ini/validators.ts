import type { IniValidator } from "./entry.ts";
import { readBoolean, readFloat, readLong } from "./readers.ts";

type Stock<Value> = <Field extends string>(field: Field) => IniValidator<Record<Field, Value>>;

const booleanValidators = new WeakSet<object>();

export function isBooleanValidator(validator: object | undefined): boolean {
  return validator !== undefined && booleanValidators.has(validator);
}

function stock<Value>(read: (text: string) => Value, accepts: (value: Value) => boolean = () => true): Stock<Value> {
  return (field) =>
    (text, { globals }) => {
      const value = read(text);
      if (accepts(value)) globals[field] = value;
      return accepts(value);
    };
}

const boolean: Stock<boolean> = (field) => {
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
  string: stock(String),
  nonEmptyString: stock<string>(String, (value) => value !== ""),
} as const;
