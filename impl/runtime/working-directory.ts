import {
  closeSync,
  constants,
  lstatSync,
  openSync,
  readSync,
  realpathSync,
  type Stats,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, isAbsolute, resolve, sep } from "node:path";

const { O_APPEND, O_CREAT, O_EXCL, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY } = constants;
const FOPEN_FLAGS: Readonly<Record<string, number>> = {
  r: 0,
  w: O_CREAT | O_TRUNC,
  a: O_CREAT | O_APPEND,
  x: O_CREAT | O_EXCL,
  c: O_CREAT,
};

/** An open file. The end of the request closes it, if nobody has. */
export interface RequestFile {
  /** For Node's own calls; close it with `close`. */
  readonly fd: number;
  /** Up to `length` bytes; none at the end of the file. */
  read(length: number): Uint8Array;
  write(content: string | Uint8Array): void;
  close(): void;
}

/** A request's own working directory. The process's never changes. Calls that fail throw Node's errors. */
export class WorkingDirectory {
  private current: string;
  private readonly files: Set<RequestFile> = new Set();

  /** @internal */
  constructor(start: string) {
    this.current = start;
  }

  getcwd(): string {
    return this.current;
  }

  /** The same as `getcwd`; PHP's API has both. */
  getwd(): string {
    return this.current;
  }

  chdir(path: string): void {
    // The `.` makes the system refuse a file, and a folder that may not be entered.
    const folder = `${this.locate(path)}${path === "" ? "" : `${sep}.`}`;
    statSync(folder);
    this.current = realpathSync.native(folder);
  }

  /** Goes to the folder that holds a file. */
  chdirFile(path: string): void {
    this.chdir(dirname(path));
  }

  stat(path: string): Stats {
    return statSync(this.locate(path));
  }

  lstat(path: string): Stats {
    return lstatSync(this.locate(path));
  }

  /** `flags` and `mode` are those of Node's `fs.open`. */
  open(path: string, flags: string | number = "r", mode?: number): RequestFile {
    const fd = openSync(this.locate(path), flags, mode);
    const { files } = this;
    const file: RequestFile = {
      get fd() {
        if (!files.has(file)) throw new Error(`The file ${path} has been closed`);
        return fd;
      },
      read(length) {
        const bytes = new Uint8Array(length);
        return bytes.subarray(0, readSync(file.fd, bytes));
      },
      write: (content) => writeFileSync(file.fd, content),
      close() {
        if (files.delete(file)) closeSync(fd);
      },
    };
    files.add(file);
    return file;
  }

  /** `mode` is PHP's: r, w, a, x or c, and + to both read and write. */
  fopen(path: string, mode: string): RequestFile {
    if (!/^[rwaxc][bte]*\+?[bte]*$/.test(mode)) throw new RangeError(`"${mode}" is not a valid mode for fopen`);
    const access = mode.includes("+") ? O_RDWR : mode[0] === "r" ? O_RDONLY : O_WRONLY;
    return this.open(path, FOPEN_FLAGS[mode[0]] | access);
  }

  /** @internal */
  closeAll(): void {
    for (const file of this.files) file.close();
  }

  /** Not normalized, except on Windows: after a symbolic link, only the system knows where `..` leads. */
  private locate(path: string): string {
    if (path === "") return path;
    if (process.platform === "win32") return resolve(this.current, path);
    return isAbsolute(path) ? path : `${this.current}/${path}`;
  }
}
