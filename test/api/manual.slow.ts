/** docs/library.md as a user's program: the built package, by its name. It starts its own Spark. */
import { execFile } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { LakeClient } from "../../lib/api/client";
import { program } from "../../scripts/cli";
import { Session } from "../../scripts/support/session";
import { packagePath } from "../../util/package-root";
import { temporaryFolder, write } from "../support/lake";

const page = readFileSync(packagePath("docs/library.md"), "utf8");
const blocks = (language: string) =>
  [...page.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"))].map(([, text]) => text).join("");

async function runInProject(name: string, source: string): Promise<string> {
  const project = temporaryFolder();
  cpSync(packagePath("examples/retail"), project, { recursive: true });
  mkdirSync(join(project, "node_modules"));
  symlinkSync(packagePath(), join(project, "node_modules/cdktf-glue-lake"));
  const options = { cwd: project, env: { ...process.env, FORCE_COLOR: "0" } };
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [write(join(project, name), source)], options);
  expect(stderr).toBe("");
  return stdout;
}

test("the examples print what the page says, and nothing else", async () => {
  expect(await runInProject("example.mjs", blocks("js"))).toBe(blocks("text"));
});

test("the entry loads no CDKTF, no AWS SDK and no DuckDB, and the schemas are exported", async () => {
  const source = `
    require("cdktf-glue-lake/lake");
    const heavy = Object.keys(require.cache).filter((file) => /node_modules.(@?cdktf|constructs|@aws-sdk|@duckdb)/.test(file));
    console.log(JSON.stringify([heavy, require("cdktf-glue-lake/schemas/spec.schema.json").title]));`;
  expect(JSON.parse(await runInProject("example.cjs", source))).toEqual([[], "transformation-spec/<Db>-<Table>.json"]);
});

test("the page has a call for every command, and names every method", () => {
  const { commands } = program(new Session({ out() {}, err() {}, activity() {} }, () => Promise.reject()));
  expect(commands.map((command) => command.name()).filter((name) => !page.includes(`| \`${name}\` |`))).toEqual([]);
  const methods = Object.getOwnPropertyNames(LakeClient.prototype);
  expect(methods.filter((name) => !page.includes(`\`lake.${name}(`))).toEqual([
    "constructor",
    "change",
    "recovery",
    "command",
  ]);
});
