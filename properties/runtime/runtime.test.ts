import { expect, test } from "vitest";
import { runSeeded } from "../../bench/harness/seeded.ts";
import { createRuntime } from "../../impl/runtime/index.ts";
import { runtimeEngine } from "../../targets/runtime/engine.ts";

const patched = (patch) => (options) => {
  const runtime = createRuntime(options);
  return Object.assign(runtime, patch(runtime));
};

test("the runtime agrees with its models", async () => {
  const { failure, coverage } = await runSeeded(runtimeEngine(), 500);
  expect(failure).toBeUndefined();
  for (const suite of ["life-cycle", "ini", "values", "counter"]) expect(coverage.checks[suite]).toBeGreaterThan(10);
});

test.each([
  ["life-cycle", (options) => createRuntime({ ...options, zendExtensions: options.zendExtensions?.toReversed() })],
  ["ini", patched(() => ({ iniRestore: () => true }))],
  ["values", patched((runtime) => ({ createString: (text) => runtime.values.createString(text, false) }))],
  ["working-directory", (options) => createRuntime({ ...options, cwd: options.cwd && `${options.cwd}/a` })],
  ["counter", (options) => createRuntime({ ...options, ini: { ...options.ini, "counter.save_path": "" } })],
])("%s is tripped by a faulty runtime, and shrunk", async (property, makeRuntime) => {
  const { failure } = await runSeeded(runtimeEngine(makeRuntime), 2000);
  expect(failure.property).toBe(property);
  expect(failure.scenario.steps.length).toBeLessThanOrEqual(3);
});
