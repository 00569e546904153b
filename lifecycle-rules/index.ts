/** The lake's S3 lifecycle rules, and which keys a rule would touch. Nothing here needs CDKTF. */
export * from "./buckets";
export * from "./retention";
export * from "./rule";
export * from "./safety";
export * from "./staging";
