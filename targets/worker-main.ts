/* The entry of a worker process. */
import { serveParent } from "../engine/workers/serve.ts";
import { kindOf } from "./kinds.ts";
import type { TargetSpec } from "./spec.ts";

serveParent((spec: TargetSpec, maxBytes) => kindOf(spec).load(spec, maxBytes));
