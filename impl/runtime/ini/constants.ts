// biome-ignore format: a list, in the order of their bits
const ERROR_LEVELS = [
  "ERROR", "WARNING", "PARSE", "NOTICE", "CORE_ERROR", "CORE_WARNING", "COMPILE_ERROR", "COMPILE_WARNING",
  "USER_ERROR", "USER_WARNING", "USER_NOTICE", "STRICT", "RECOVERABLE_ERROR", "DEPRECATED", "USER_DEPRECATED",
];
// biome-ignore format: a table
const FAMILIES: Readonly<Record<string, Readonly<Record<string, number | string>>>> = {
  E: { ...Object.fromEntries(ERROR_LEVELS.map((name, bit) => [name, 2 ** bit])), ALL: 2 ** ERROR_LEVELS.length - 1 },
  PHP_INT: { MAX: "9223372036854775807", MIN: "-9223372036854775808", SIZE: 8 },
  // php.ini is read before `precision` is set, so floats come out with one digit.
  PHP_FLOAT: { DIG: 15, EPSILON: "2.0E-16", MAX: "2.0E+308", MIN: "2.0E-308" },
  PHP: { MAJOR_VERSION: 8, MINOR_VERSION: 2, ZTS: 0, DEBUG: 0, FD_SETSIZE: 1024 },
  ZEND: { THREAD_SAFE: "", DEBUG_BUILD: "" },
  DEBUG_BACKTRACE: { PROVIDE_OBJECT: 1, IGNORE_ARGS: 2 },
  UPLOAD_ERR: { OK: 0, INI_SIZE: 1, FORM_SIZE: 2, PARTIAL: 3, NO_FILE: 4, NO_TMP_DIR: 6, CANT_WRITE: 7, EXTENSION: 8 },
  PHP_OUTPUT_HANDLER: {
    WRITE: 0, CONT: 0, START: 1, CLEAN: 2, FLUSH: 4, FINAL: 8, END: 8,
    CLEANABLE: 16, FLUSHABLE: 32, REMOVABLE: 64, STDFLAGS: 112, STARTED: 4096, DISABLED: 8192,
  },
};
// biome-ignore format: a table
const PLATFORMS: Readonly<Record<string, Readonly<Record<string, number | string>>>> = {
  linux: { PHP_OS: "Linux", PHP_OS_FAMILY: "Linux", PHP_EOL: "\n", PHP_SHLIB_SUFFIX: "so", PHP_MAXPATHLEN: 4096 },
  darwin: { PHP_OS: "Darwin", PHP_OS_FAMILY: "Darwin", PHP_EOL: "\n", PHP_SHLIB_SUFFIX: "so", PHP_MAXPATHLEN: 1024 },
  win32: { PHP_OS: "WINNT", PHP_OS_FAMILY: "Windows", PHP_EOL: "\r\n", PHP_SHLIB_SUFFIX: "dll", PHP_MAXPATHLEN: 2048 },
};

/** What a 64-bit PHP 8.2 has defined when it reads php.ini: the core's constants, and none of any extension. */
export const CONSTANTS: ReadonlyMap<string, number | string> = new Map([
  ...Object.entries(FAMILIES).flatMap(([family, members]) =>
    Object.entries(members).map(([name, value]) => [`${family}_${name}`, value] as const),
  ),
  ...Object.entries(PLATFORMS[process.platform] ?? { PHP_EOL: "\n" }),
]);

/** The core's other constants, which describe one installation of PHP and so have no value here. */
export const INSTALLATION_CONSTANT: RegExp =
  /^(DEFAULT_INCLUDE_PATH|PEAR_(INSTALL|EXTENSION)_DIR|PHP_((RELEASE_|EXTRA_)?VERSION|VERSION_ID|SAPI|PREFIX|BINARY|(EXTENSION_|BIN|MAN|LIB|DATA|SYSCONF|LOCALSTATE)DIR|CONFIG_FILE_(PATH|SCAN_DIR)))$/;
