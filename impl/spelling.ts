import { ConfigError } from "./errors.ts";

/** The name that `given` is a slip for: it differs in case, in underscores, or by one letter or one swap. */
export function meantBy(given: string, names: readonly string[]): string | undefined {
  const fold = (name: string): string => name.toLowerCase().replaceAll("_", "");
  const shortened = (name: string): string[] => [
    name,
    ...[...name].map((_, at) => name.slice(0, at) + name.slice(at + 1)),
  ];
  const variants = shortened(fold(given));
  return (
    names.find((name) => fold(name) === fold(given)) ??
    names.find((name) => shortened(fold(name)).some((variant) => variants.includes(variant)))
  );
}

export function requireKnownOptions(options: object, names: readonly string[], what: string): void {
  if (typeof options !== "object" || options === null) throw new ConfigError(`The ${what} options must be an object`);
  const unknown = Object.keys(options).find((name) => !names.includes(name));
  if (unknown === undefined) return;
  const meant = meantBy(unknown, names);
  const advice = meant ? `did you mean '${meant}'?` : `the options are ${names.join(", ")}`;
  throw new ConfigError(`Unknown ${what} option '${unknown}'; ${advice}`);
}

/** For objects that may have fields of their own, where only a near miss for an absent field is suspect. */
export function nearMisses(object: object, names: readonly string[]): string[] {
  const absent = names.filter((name) => !(name in object));
  return Object.keys(object).flatMap((given) => {
    const meant = names.includes(given) ? undefined : meantBy(given, absent);
    return meant ? `has '${given}', which is ignored; did you mean '${meant}'?` : [];
  });
}
