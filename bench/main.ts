import { Command, Option } from "commander";
import { wholeNumber } from "../cli/flags.ts";
import { benchHeap } from "./heap/heap.ts";
import { CONTENDERS } from "./heap/race.ts";
import { WORKLOADS } from "./heap/workloads.ts";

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

await program.parseAsync();
