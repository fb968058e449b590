import { ConfigError } from "../../errors.ts";

export type Environment = Readonly<Record<string, string | undefined>>;

/** A place in the text of a php.ini. */
export class IniScanner {
  /** The value of `${name}`. */
  readonly variable: (name: string) => string | undefined;
  private readonly report: (message: string) => void;
  private readonly text: string;
  private readonly file: string;
  private position = 0;

  constructor(
    text: string,
    file: string,
    variable: (name: string) => string | undefined,
    report: (message: string) => void,
  ) {
    this.report = report;
    this.text = text;
    this.file = file;
    this.variable = variable;
  }

  get isAtEnd(): boolean {
    return this.position === this.text.length;
  }

  get place(): string {
    return `${this.file}, line ${this.text.slice(0, this.position).split(/\r\n|\r|\n/).length}`;
  }

  /** What a sticky pattern matches here. */
  peek(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.position;
    return pattern.exec(this.text)?.[0];
  }

  /** As `peek`, and moves past it. */
  take(pattern: RegExp): string | undefined {
    const match = this.peek(pattern);
    this.position += match?.length ?? 0;
    return match;
  }

  warn(problem: string): void {
    this.report(`${this.place}: ${problem}`);
  }

  unexpected(): never {
    const next = this.text[this.position] ?? "\n";
    return this.fail(
      `unexpected ${/[\r\n]/.test(next) ? "end of line" : JSON.stringify(next)}; quote the value if it is text`,
    );
  }

  fail(problem: string): never {
    throw new ConfigError(`${this.place}: ${problem}`);
  }
}
