#!/usr/bin/env node
import { Command, CommanderError, Option } from "commander";
import { VERSION } from "../engine/version.ts";
import { byteSize, shard, wholeNumber } from "./flag-values.ts";
import { addCheckFlags, addNameFlags, addTargetFlags } from "./flags.ts";

const TARGET =
  "zendmm (the default), php, runtime, a C, C++ or Rust file, a Cargo crate, a module (.js, .mjs, .ts), a .wasm file or a shared library";
const USAGE_ERROR = 2;

/** Commands are imported when they run, so that `--help` answers at once. */
function lazily<Values extends unknown[]>(
  load: () => Promise<(...values: Values) => Promise<number>>,
): (...values: Values) => Promise<void> {
  return async (...values) => {
    process.exitCode = await (await load())(...values);
  };
}

function addSearchFlags(command: Command): Command {
  return command
    .option("--jobs <n>", "worker processes (default: one per core)", wholeNumber(1))
    .option("--corpus <dir>", "where failing cases are saved, and replayed from first (default: corpus)")
    .option("--fail-fast", "stop at the first new failure")
    .option("--json", "print the result as one JSON object");
}

const program = new Command("allocheck")
  .description(
    "Finds bugs in memory allocators.\nExit status: 0 all held, 1 a property failed, 2 bad usage or input, 255 a bad ZEND_MM_* variable.",
  )
  .version(VERSION)
  .showHelpAfterError("(add --help for usage)")
  .exitOverride();

addCheckFlags(
  addSearchFlags(
    program
      .command("fuzz")
      .description("check a target with generated cases")
      .argument("[target]", TARGET)
      .argument("[sources...]", "further source files")
      .option("--time <duration>", "how long to run, such as 90s or 8h (default: 10s)")
      .option("--cases <n>", "how many cases to run", wholeNumber(1))
      .option("--seed <text>", "any text; the same seed gives the same cases (default: a random one)"),
  )
    .optionsGroup("Campaigns:")
    .option("--out <dir>", "keep progress here, with report.json, junit.xml and report.html")
    .option("--resume", "go on with the campaign in --out")
    .option("--shard <i/n>", "run only the Ith of N equal parts, counting from 1", shard)
    .option("--queue <url>", "have `allocheck worker` processes run the batches, through this Redis"),
).action(lazily(async () => (await import("./commands/fuzz.ts")).fuzz));

addCheckFlags(
  program
    .command("replay")
    .description("run saved cases or traces, or one generated case")
    .argument("[paths...]", "case files, traces or folders (default: the target's saved cases)")
    .option("--target <target>", TARGET)
    .option("--seed <text>", "with --case: the campaign's seed")
    .option("--case <n>", "with --seed: the case's number", wholeNumber(0))
    .option("--json", "print the result as one JSON object"),
).action(lazily(async () => (await import("./commands/replay.ts")).replay));

addCheckFlags(
  program
    .command("shrink")
    .description("make a failing case or trace as small as it can be")
    .argument("<file>", "a case file or a trace")
    .option("--target <target>", TARGET)
    .option("--out <file>", "where to write the result (default: beside the file, as NAME.shrunk.json)")
    .option("--json", "print the result as one JSON object"),
).action(lazily(async () => (await import("./commands/shrink.ts")).shrinkFile));

addCheckFlags(
  addSearchFlags(
    program
      .command("exhaust")
      .description("check every sequence of operations up to a length")
      .argument("[target]", TARGET)
      .argument("[sources...]", "further source files")
      .option("--depth <n>", "the longest sequence", wholeNumber(1), 6)
      .option("--sizes <list>", "the sizes to use, with commas (default: the target's edges)", (text) =>
        text.split(",").map(byteSize),
      ),
  ),
).action(lazily(async () => (await import("./commands/exhaust.ts")).exhaust));

program
  .command("import")
  .description("turn a malloc-lab, mtrace or valgrind trace of up to 16 million lines into a case")
  .argument("<file>", "the trace, or - for standard input; it may be gzipped")
  .option("--out <file>", "write the case here instead of printing it")
  .action(lazily(async () => (await import("./commands/import.ts")).importTrace));

addNameFlags(
  program
    .command("export")
    .description("write a case as a program that shows the failure without allocheck")
    .argument("<file>", "a case file or a trace")
    .addOption(new Option("--as <language>", "the program's language").choices(["c", "ts"]).makeOptionMandatory())
    .option("--target <file>", "for ts: the module or .wasm file that the program loads")
    .option("--out <file>", "write the program here instead of printing it"),
).action(lazily(async () => (await import("./commands/export.ts")).exportCase));

addCheckFlags(
  program
    .command("debug")
    .description("run a case on native code under gdb, up to its failure")
    .argument("<file>", "a case file or a trace")
    .requiredOption("--target <target>", "a C, C++ or Rust source, or a shared library"),
).action(lazily(async () => (await import("./commands/debug.ts")).debug));

program
  .command("init")
  .description("write an adapter for a C allocator, which runs as it is")
  .argument("[file]", "where to write it; nothing is overwritten", "adapter.c")
  .action(lazily(async () => (await import("./commands/init.ts")).init));

const corpus = program.command("corpus").description("look after saved cases");
const corpusCommands = (): Promise<typeof import("./commands/corpus.ts")> => import("./commands/corpus.ts");
corpus
  .command("list")
  .description("list the saved cases")
  .argument("[dir]", "the corpus", "corpus")
  .option("--json", "print the list as one JSON object")
  .action(lazily(async () => (await corpusCommands()).list));
corpus
  .command("merge")
  .description("copy the cases of several corpora into one, each case once")
  .argument("<dirs...>", "the corpora to read")
  .option("--out <dir>", "the corpus to add them to", "corpus")
  .option("--replace-marks", "cases in --out are known failures only if the corpora that are read say so")
  .action(lazily(async () => (await corpusCommands()).merge));
corpus
  .command("expect")
  .description("mark failures as known, so that only new ones fail a run")
  .argument("<files...>", "case files")
  .option("--reason <text>", "why it is known, such as a link to the bug", "known")
  .option("--undo", "remove the mark")
  .action(lazily(async () => (await corpusCommands()).expect));
addCheckFlags(
  corpus
    .command("minimize")
    .description("shrink a target's failing cases, and keep one for each bug")
    .argument("[dir]", "the corpus", "corpus")
    .option("--target <target>", TARGET),
).action(lazily(async () => (await import("./commands/minimize.ts")).minimize));

program
  .command("report")
  .description("join the reports of campaigns or shards, and write report.json, junit.xml and report.html")
  .argument("<dirs...>", "folders that `fuzz --out` wrote, or a folder that holds them")
  .option("--out <dir>", "where to write (default: the folder, if only one is given)")
  .option("--json", "print the result as one JSON object")
  .action(lazily(async () => (await import("./commands/report.ts")).report));

addTargetFlags(
  program
    .command("worker")
    .description("run batches for `fuzz --queue`, until stopped")
    .argument("[target]", TARGET)
    .argument("[sources...]", "further source files")
    .requiredOption("--queue <url>", "the Redis that the campaign uses")
    .option("--jobs <n>", "worker processes (default: one per core)", wholeNumber(1)),
).action(lazily(async () => (await import("./commands/worker.ts")).worker));

process.stderr.on("error", () => {});
// A result that was lost must not pass for one that was delivered. A reader that has had enough, such as `head`, is no loss.
process.stdout
  .on("error", () => {})
  .once("error", (error: NodeJS.ErrnoException) => {
    if (error.code === "EPIPE") return;
    process.stderr.write(`Cannot write the output: ${error.message}\n`);
    process.on("exit", () => {
      process.exitCode = USAGE_ERROR;
    });
  });

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : USAGE_ERROR;
  else process.exitCode = (await import("./print.ts")).printError(error, process.argv.includes("--json"));
}
