/** This release. The workflow's bundle has no package.json to read it from, so a test checks that the two agree. */
export const VERSION = "0.3.0";
