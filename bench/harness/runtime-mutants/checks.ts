/* Stands in for vitest in the bundle: tests become a list of functions, which the judge calls itself. */

export interface Check {
  readonly name: string;
  run(): unknown;
}

type Body = (...values: unknown[]) => unknown;

export const checks: Check[] = [];
export const cleanUps: (() => void)[] = [];
/** The real one, which the judge provides. */
export const expect: unknown = Reflect.get(globalThis, "vitestExpect");

export function test(name: string, run: Body): void {
  checks.push({ name, run });
}

test.each =
  (rows: readonly unknown[]) =>
  (name: string, body: Body): void => {
    for (const row of rows) test(name, () => (Array.isArray(row) ? body(...row) : body(row)));
  };

export function onTestFinished(cleanUp: () => void): void {
  cleanUps.push(cleanUp);
}
