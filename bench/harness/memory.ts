import { spawn } from "node:child_process";
import { once } from "node:events";
import { CLI, execute, figure, median, printTable, ratio, scratchFolder } from "../measure.ts";

interface Sample {
  readonly seconds: number;
  readonly megabytes: number;
}

/** Runs a command of allocheck's, and samples the resident memory of it and its workers together. */
export async function sampleMemory(
  args: readonly string[],
  cwd: string,
  everySeconds: number,
  cli: string = CLI,
): Promise<Sample[]> {
  const child = spawn(process.execPath, [cli, ...args], { cwd, stdio: ["ignore", process.stderr, "ignore"] });
  const startTime = performance.now();
  const samples: Sample[] = [];
  const sample = (): void => {
    const rows = execute("ps", ["-A", "-o", "pid=,ppid=,rss="])
      .stdout.split("\n")
      .map((line) => line.trim().split(/\s+/).map(Number));
    const kilobytes = rows.reduce(
      (total, [pid, parent, rss]) => total + ([pid, parent].includes(child.pid as number) ? rss : 0),
      0,
    );
    samples.push({ seconds: (performance.now() - startTime) / 1000, megabytes: kilobytes / 1024 });
  };
  const timer = setInterval(sample, 1000 * everySeconds);
  const [status] = await once(child, "exit");
  clearInterval(timer);
  if (status !== 0) throw new Error(`allocheck ${args.join(" ")} exited with ${status}`);
  sample();
  return samples;
}

export async function benchSoak({ minutes }: { minutes: number }): Promise<void> {
  const samples = await sampleMemory(["fuzz", `--time=${minutes}m`, "--out=out"], scratchFolder("soak"), 1);
  const during = (minute: number): number =>
    median(samples.filter(({ seconds }) => Math.ceil(seconds / 60) === minute).map(({ megabytes }) => megabytes));
  printTable("Resident megabytes of a campaign and its workers: the median of a minute", [
    ["minute 2", `minute ${minutes}`, "ratio"],
    [figure(during(2)), figure(during(minutes)), ratio(during(minutes) / during(2))],
  ]);
}
