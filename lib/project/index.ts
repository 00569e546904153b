/** `init --project`: a user's own repository, ready to install, test and synthesize. */
import { randomUUID } from "node:crypto";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import picomatch from "picomatch";
import { create } from "tar";
import { filesBelow } from "../../util/files";
import { packagePath } from "../../util/package-root";
import { UsageError } from "../lake/errors";

const PIPELINE = ["lake.yml", "lake-environment.yml"];
const YAML_FILES = { defaults: "defaults.yml", feed: "feeds/*/*.yml", entitymatch: "products/*/entitymatch.yml" };
const TOOLS = ["@cdktf/provider-aws", "cdktf", "cdktf-cli", "constructs", "typescript", "@types/node"];

interface Manifest {
  readonly name: string;
  readonly version: string;
  readonly files: readonly string[];
  readonly engines: object;
  readonly devDependencies: Readonly<Record<string, string>>;
}

/** Returns the files that it wrote, by their paths in the folder. */
export async function writeProject(folder: string): Promise<string[]> {
  checkIsEmpty(folder);
  const own: Manifest = JSON.parse(readFileSync(packagePath("package.json"), "utf8"));
  const at = (...path: string[]) => join(folder, ...path);
  const writeJson = (file: string, value: object) => writeFileSync(at(file), `${JSON.stringify(value, null, 2)}\n`);

  cpSync(packagePath("templates", "project"), folder, { recursive: true });
  // npm leaves a .gitignore out of a package.
  renameSync(at("gitignore"), at(".gitignore"));
  const pipeline = packagePath("examples", "github-actions");
  for (const file of PIPELINE) cpSync(join(pipeline, file), at(".github", "workflows", file));
  const archive = `vendor/${own.name}-${own.version}.tgz`;
  mkdirSync(at("vendor"));
  await packSelf(own, at(archive));
  writeJson("package.json", manifestOf(folder, own, archive));
  writeJson("cdktf.json", {
    language: "typescript",
    app: "npm run --silent synth",
    projectId: randomUUID(),
    sendCrashReports: "false",
  });
  mkdirSync(at(".vscode"));
  writeJson(".vscode/settings.json", editorSettings(own));
  return filesBelow(folder).filter((path) => !path.startsWith(".git/"));
}

/** A new git repository counts as empty. */
function checkIsEmpty(folder: string): void {
  const isFolder = statSync(folder, { throwIfNoEntry: false })?.isDirectory();
  if (!existsSync(folder) || (isFolder && readdirSync(folder).every((name) => name === ".git"))) return;
  throw new UsageError(`${folder} is not an empty folder`, { next: "Nothing was written. Name a new folder." });
}

function manifestOf(folder: string, own: Manifest, archive: string): object {
  const name = basename(resolve(folder))
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, "-")
    .replace(/^-|-$/g, "");
  return {
    name: name && name !== own.name ? name : "lake",
    private: true,
    engines: own.engines,
    scripts: { test: "glue-lake test config", synth: "tsc && node dist/main.js" },
    dependencies: { [own.name]: `file:${archive}` },
    devDependencies: Object.fromEntries(TOOLS.toSorted().map((tool) => [tool, own.devDependencies[tool]])),
  };
}

/** With these, VS Code's YAML extension completes and checks the keys. */
function editorSettings({ name }: Manifest): object {
  const schemas = Object.entries(YAML_FILES).map(([schema, files]) => [
    `./node_modules/${name}/schemas/${schema}.schema.json`,
    `config/${files}`,
  ]);
  return { "yaml.schemas": Object.fromEntries(schemas) };
}

/**
 * The package is in no registry, where its name could be anyone's. So the project carries the very version that wrote
 * it, and installs on any machine. `npm pack` would run the build, which an installed package cannot.
 */
async function packSelf({ files }: Manifest, file: string): Promise<void> {
  const wanted = files.filter((pattern) => !pattern.startsWith("!"));
  const ignore = files.filter((pattern) => pattern.startsWith("!")).map((pattern) => pattern.slice(1));
  const isShipped = picomatch(
    wanted.flatMap((pattern) => [pattern, `${pattern}/**`]),
    { ignore },
  );
  const roots = new Set(wanted.map((pattern) => pattern.split("/")[0] ?? pattern));
  const shipped = [...roots].flatMap((root) =>
    statSync(packagePath(root)).isFile() ? root : filesBelow(packagePath(root)).map((path) => `${root}/${path}`),
  );
  const paths = ["package.json", "README.md", "LICENSE", ...shipped.filter((path) => isShipped(path))];
  await create({ file, cwd: packagePath(), prefix: "package", gzip: true, portable: true }, paths);
}
