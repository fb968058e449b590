/* Makes Rust's frames readable in a stack, native or wasm. */

/** Rust links its standard library into the target, and a panic goes through a dozen of its functions. */
const RUNTIME = /\blibrary\/\w+\/src\/|^(allocheck_rust_|(std|core|panic_abort|__rustc)::|_R\w+|_*(rust|rg)_\w+( |$))/;
const ESCAPES: Readonly<Record<string, string>> = { LT: "<", GT: ">", RF: "&", BP: "*", LP: "(", RP: ")", C: "," };

/** A name in Rust's usual mangling, which a C++ demangler may have half undone. Any other is left as it is. */
export function readableName(name: string): string {
  if (!/17h[\da-f]{16}E|::h[\da-f]{16}$/.test(name)) return name;
  const parts: string[] = [];
  let rest = name.startsWith("_ZN") ? name.slice(3) : "";
  for (let digits = /^\d+/.exec(rest); digits; digits = /^\d+/.exec(rest)) {
    const end = digits[0].length + Number(digits[0]);
    parts.push(rest.slice(digits[0].length, end));
    rest = rest.slice(end);
  }
  return (parts.length > 0 ? parts : name.split("::"))
    .slice(0, -1)
    .map((part) => part.replace(/^_\$/, "$").replaceAll("..", "::"))
    .join("::")
    .replace(/\$(?:u([\da-f]{2})|([A-Z]+))\$/g, (whole, code, word) =>
      code ? String.fromCharCode(Number.parseInt(code, 16)) : (ESCAPES[word] ?? whole),
    );
}

/** `frame` is a readable name, and perhaps its place. */
export function isRustRuntime(frame: string): boolean {
  return RUNTIME.test(frame);
}
