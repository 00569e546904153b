// Bundles the workflow's function into the one file that Terraform uploads. The same source gives the same bytes.
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

await build({
  // esbuild names each module in a comment, by its path from here.
  absWorkingDir: fileURLToPath(new URL("..", import.meta.url)),
  preserveSymlinks: true,
  entryPoints: ["lib/workflow/handler.ts"],
  outfile: process.argv[2] ?? "dist/workflow/index.js",
  bundle: true,
  platform: "node",
  target: "node24",
  format: "cjs",
  // ES modules can be shaken, and jsonc-parser's other build hides its imports from a bundler.
  mainFields: ["module", "main"],
  logLevel: "warning",
});
