import fc from "fast-check";
import type { Case } from "../../cases/case.ts";
import { InputError, messageOf } from "../../cases/errors.ts";
import type { Failure } from "../../cases/failure.ts";
import { defaultProfile } from "../../cases/generate/profile.ts";
import { pack } from "../../cases/operations.ts";
import { checksOf, STEPS, type Tally } from "../../cases/tally.ts";
import type { Engine, EngineOptions, Run } from "../../engine/engine.ts";
import { type Scenario, type Scenarios, SUITES, type SuiteName } from "../../properties/runtime/suites.ts";
import type { Violation } from "../../properties/violation.ts";

/** Each plays a scenario on a real runtime, and adds a line to `log` wherever its model does. */
export type Drivers = { readonly [Name in SuiteName]: (scenario: Scenarios[Name], log: string[]) => void };

/** Checks a runtime against its models. The cases are scenarios, which fast-check both generates and shrinks. */
export function scenarioEngine(drivers: Drivers): Engine {
  const anyScenario = fc.oneof(...Object.values(SUITES).map(({ arbitrary, weight }) => ({ arbitrary, weight })));
  const profile = defaultProfile([]);
  return {
    info: { name: "runtime", alignment: 8, maxSize: 0, hasExactModel: true, profile },
    inspect: () => profile,
    probe: () => [].values(),
    generate: (dice) => ({
      config: {},
      operations: pack([]),
      scenario: fc.sample(anyScenario, { seed: dice.below(2 ** 30), numRuns: 1 })[0],
    }),
    alphabet() {
      throw new InputError("exhaust needs an allocator as its target, not runtime");
    },
    start: (testCase, options, tally) => new ScenarioRun(drivers, testCase, options, tally),
  };
}

/** Plays the scenario and, if it fails, one smaller candidate at each further step, so that the watchdog is fed. */
class ScenarioRun implements Run {
  readonly testCase: Case;
  failures: Failure[] = [];
  readonly index: number = 0;
  readonly refused: readonly number[] = [];
  private readonly drivers: Drivers;
  private readonly scenario: Scenario;
  private readonly arbitrary: fc.Arbitrary<Scenario>;
  private candidates: Iterator<fc.Value<Scenario>>;

  constructor(drivers: Drivers, testCase: Case, { skip }: EngineOptions, tally: Tally) {
    const scenario = testCase.scenario as Scenario | undefined;
    if (scenario === undefined) throw new InputError("this case is for an allocator, and cannot run on runtime");
    const suite = Object.hasOwn(SUITES, scenario.suite) ? SUITES[scenario.suite] : undefined;
    if (!suite?.arbitrary.canShrinkWithoutContext(scenario)) throw new InputError("its scenario is not well formed");
    this.testCase = testCase;
    this.drivers = drivers;
    this.scenario = scenario;
    this.arbitrary = suite.arbitrary;
    const isSkipped = skip.includes(this.scenario.suite);
    this.candidates = (isSkipped ? [] : [new fc.Value(this.scenario, undefined)]).values();
    if (isSkipped) return;
    tally[STEPS] += this.scenario.steps.length;
    tally[checksOf(this.scenario.suite)]++;
  }

  advance(): boolean {
    const { done, value: candidate } = this.candidates.next();
    if (done) return true;
    const failure = this.play(candidate.value);
    if (failure) {
      this.failures = [failure];
      this.candidates = this.arbitrary.shrink(candidate.value, candidate.context);
    }
    return false;
  }

  abort(violation?: Violation): void {
    if (violation === undefined) return;
    const { property, symptom, message } = violation;
    if (this.failures.length === 0)
      this.failures = [{ property, symptom, message, index: 0, kind: -1, scenario: this.scenario }];
  }

  private play(scenario: Scenario): Failure | undefined {
    const expected = SUITES[scenario.suite].predict(scenario as never);
    const log: string[] = [];
    try {
      this.drivers[scenario.suite](scenario as never, log);
    } catch (error) {
      log.push(`an error: ${messageOf(error)}`);
    }
    const line = [...expected, undefined].findIndex((text, index) => text !== log[index]);
    if (line < 0) return undefined;
    const before = line > 0 ? `after ${log[line - 1]}, ` : "";
    const message = `${before}the runtime gave ${log[line] ?? "nothing"}, but should give ${expected[line] ?? "nothing"}`;
    return { property: scenario.suite, symptom: "model", message, index: 0, kind: -1, scenario };
  }
}
