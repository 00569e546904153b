/** This release. It is spelt out because the workflow's bundle has no package.json to read; a test holds the two together. */
export const VERSION = "0.3.0";
