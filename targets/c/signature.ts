export * from "../../cases/calls/signature.ts";
