import type { Config } from "../../cases/config.ts";
import { InputError } from "../../cases/errors.ts";
import { ConfigError } from "../../impl/errors.ts";
import { optionsFromEnv } from "../../impl/options.ts";

const BAD_VARIABLE_EXIT = 255;

/** The configuration that PHP's variables pin. A bad one is an error with PHP's message and exit status. */
export function pinnedConfig(env: NodeJS.ProcessEnv): Config {
  try {
    return optionsFromEnv(env);
  } catch (error) {
    throw error instanceof ConfigError ? new InputError(error.message, BAD_VARIABLE_EXIT) : error;
  }
}
