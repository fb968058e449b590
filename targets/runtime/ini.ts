import { INI_SYSTEM, type IniDefinition, onUpdate } from "../../impl/runtime/index.ts";
import type { IniScenario, IniStep } from "../../model/runtime/ini.ts";
import { playRequests, type Start } from "./requests.ts";

export function driveIni(start: Start, { entries, steps }: IniScenario, log: string[]): void {
  const globals: Record<string, never> = {};
  const definitions = entries.map(
    ({ validator, access }, place): IniDefinition<typeof globals> => ({
      name: `e${place}`,
      default: "1",
      access,
      validator: validator === "none" ? undefined : onUpdate[validator](`e${place}`),
    }),
  );
  const runtime = start({
    ini: Object.fromEntries(
      entries.flatMap(({ configured }, place) => (configured === null ? [] : [[`e${place}`, configured]])),
    ),
    modules: [{ name: "test", globalsCtor: () => globals, minit: ({ registerIni }) => registerIni(definitions) }],
  });
  const note = (result: unknown): void => {
    const all = Object.entries(runtime.iniGetAll("test"));
    log.push(JSON.stringify([result, all.map(([name, { master, local }]) => [master, local, globals[name]])]));
  };
  const take = ({ act, entry, value, who }: IniStep): string | boolean => {
    if (act === "set") return runtime.iniSet(`e${entry}`, value);
    if (act === "restore") return runtime.iniRestore(`e${entry}`);
    return runtime.iniAlter(
      `e${entry}`,
      value,
      act === "lock" ? "activate" : "runtime",
      act === "lock" ? INI_SYSTEM : who,
    );
  };
  const setOutside = ({ entry, value }: IniStep): string => {
    try {
      return `gives ${runtime.iniSet(`e${entry}`, value)}`;
    } catch {
      return "throws";
    }
  };
  playRequests(steps, {
    runtime: () => runtime,
    begin() {},
    take: (step) => note(take(step)),
    between: (ended) => ended && note(`${ended.act}, and iniSet ${setOutside(ended)}`),
  });
  runtime.shutdown();
}
