import { Command, Option } from "commander";
import { wholeNumber } from "../cli/flag-values.ts";
import { benchConformance, ENTRIES } from "./conformance/conformance.ts";
import { benchSoak } from "./harness/memory.ts";
import { benchRuntimeMutants } from "./harness/runtime-mutants/run.ts";
import { benchHarness } from "./harness/speed.ts";
import { benchCoverage, benchMutants } from "./harness/strength.ts";
import { benchHeap } from "./heap/heap.ts";
import { CONTENDERS } from "./heap/race.ts";
import { WORKLOADS } from "./heap/workloads.ts";
import { benchRace, RACES } from "./libfuzzer/race.ts";
import { benchSound } from "./sound/hunt.ts";
import { TESTERS } from "./testers.ts";
import { benchCZoo } from "./zoo/c/hunt.ts";
import { C_RUNS } from "./zoo/c/zoo.ts";
import { benchCorrect, benchZoo } from "./zoo/hunt.ts";
import { benchRaces, raceNames } from "./zoo/races.ts";
import { FAULTY } from "./zoo/zoo.ts";

const program = new Command("npm run bench --");

function listOption(name: string, choices: readonly string[]): Option {
  return new Option(`--${name} <names...>`).choices(choices).default(choices, "all");
}

program
  .command("heap", { isDefault: true })
  .description("the heap beside its peers")
  .addOption(listOption("workloads", Object.keys(WORKLOADS)))
  .addOption(listOption("contenders", CONTENDERS))
  .option("--rounds <n>", "how often each is measured", wholeNumber(1), 5)
  .option("--chart <file>", "write an SVG chart")
  .action(benchHeap);

program
  .command("harness")
  .description("throughput beside fc.commands, scaling, start-up, replay and shrinking")
  .option("--rounds <n>", "how often throughput is measured", wholeNumber(1), 3)
  .action(benchHarness);

program
  .command("race")
  .description("checked operations per CPU second beside a libFuzzer harness, and the memory of a long replay")
  .addOption(listOption("races", RACES))
  .option("--against <dir>", "another built checkout to measure, such as the last release")
  .option("--rounds <n>", "how often each is measured", wholeNumber(1), 3)
  .option("--seconds <n>", "of each run", wholeNumber(1), 20)
  .action(benchRace);

program
  .command("zoo")
  .description("how soon each faulty allocator is found, and how far it is shrunk")
  .addOption(
    listOption(
      "faults",
      FAULTY.map(({ target }) => target.name as string),
    ),
  )
  .addOption(listOption("testers", Object.keys(TESTERS)))
  .option("--seeds <n>", "runs for each fault", wholeNumber(1), 10)
  .action(benchZoo);

program
  .command("c-zoo")
  .description("the same for the C allocators, and whether each failure replays; NONE is the sound build")
  .addOption(listOption("faults", [...new Set(C_RUNS.map(({ name }) => name))]))
  .option("--seeds <n>", "runs for each fault", wholeNumber(1), 3)
  .option("--seconds <n>", "to search", wholeNumber(1), 10)
  .action(benchCZoo);

program
  .command("races")
  .description("how soon each fault of the thread-caching allocator is found, and whether it replays")
  .addOption(listOption("faults", raceNames()))
  .option("--seeds <n>", "runs for each fault", wholeNumber(1), 10)
  .option("--seconds <n>", "of each search", wholeNumber(1), 10)
  .option("--thread-modes <list>", "such as free, to compare")
  .action(benchRaces);

program
  .command("correct")
  .description("false alarms on the zoo's correct allocators")
  .option("--seconds <n>", "for each", wholeNumber(1), 60)
  .action(benchCorrect);

program
  .command("sound")
  .description("false alarms on allocators drawn from the family of correct ones")
  .option("--first <n>", "the first member", wholeNumber(0), 0)
  .option("--count <n>", "how many", wholeNumber(1), 200)
  .option("--seconds <n>", "for each", wholeNumber(1), 10)
  .option("--seed <text>", "of the cases", "1")
  .action(benchSound);

program
  .command("conformance")
  .description("whether every player gives the same verdict at the same call")
  .addOption(
    listOption(
      "subjects",
      ENTRIES.map(({ name }) => name),
    ),
  )
  .option("--cases <n>", "in all", wholeNumber(1), 100_000)
  .option("--seed <text>", "of the cases", "1")
  .action(benchConformance);

program
  .command("soak")
  .description("resident memory over a long campaign")
  .option("--minutes <n>", "its length", wholeNumber(3), 20)
  .action(benchSoak);

program.command("coverage").description("the heap's branches that a seeded fuzz reaches").action(benchCoverage);

program
  .command("mutants")
  .description("mutation testing of the heap, with Stryker")
  .option("--files <globs...>", "under dist/ (default: the heap)")
  .action(benchMutants);

program
  .command("runtime-mutants")
  .description("mutation testing of the runtime, in one process")
  .option("--ids <numbers...>", "only these mutants, such as the survivors of the last run")
  .action(benchRuntimeMutants);

await program.parseAsync();
