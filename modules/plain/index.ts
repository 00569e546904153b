/** `glue-lake terraform`: a lake as a module that plain Terraform can call. */
import { existsSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { EXIT, messageOf, UsageError } from "../../lib/lake/errors";
import { filesBelow } from "../../util/files";

const MAIN_FILE = "main.tf.json";

/** The only files that are ever written or removed. Any other in the folder is the user's. */
const OWN_FILE = /^(main\.tf\.json|assets\/[\w-]+\/[0-9a-f]{32}(\.zip)?|policies\/(deploy|plan)-\d+\.json)$/;

export interface ModuleResult {
  readonly folder: string;
  /** The files that were written or removed, by their paths in the folder. With `check`, those that would be. */
  readonly changed: readonly string[];
  readonly warnings: readonly string[];
  readonly exitStatus: number;
}

/** The same description, configuration and release give the same bytes. `check` writes nothing. */
export async function writeTerraformModule(
  propsFile: string,
  { out, check = false }: { out: string; check?: boolean },
): Promise<ModuleResult> {
  const folder = resolve(out);
  // Only this needs the provider's own binding, which takes a while to load.
  const { NOTICE, synthesizeModule } = await import("./synthesis.js");
  const { files, warnings } = synthesizeModule(propsFile, readProps(propsFile));
  const present = ownFilesIn(folder, NOTICE);
  const stale = present.filter((path) => !files.has(path));
  const differing = [...files].filter(
    ([path, bytes]) => !present.includes(path) || !bytes.equals(readFileSync(join(folder, path))),
  );
  const changed = [...differing.map(([path]) => path), ...stale].sort();
  if (check) return { folder, changed, warnings, exitStatus: changed.length > 0 ? EXIT.failed : EXIT.done };
  for (const [path, bytes] of differing) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), bytes);
  }
  for (const path of stale) rmSync(join(folder, path));
  return { folder, changed, warnings, exitStatus: EXIT.done };
}

function readProps(file: string): string {
  try {
    return readFileSync(file, "utf8");
  } catch (cause) {
    throw new UsageError(`cannot read the props: ${messageOf(cause)}`, { next: "Check the path.", cause });
  }
}

function ownFilesIn(folder: string, notice: string): string[] {
  if (!existsSync(folder)) return [];
  const found = statSync(folder).isDirectory() ? filesBelow(folder) : undefined;
  const isOurs = found?.includes(MAIN_FILE) && readFileSync(join(folder, MAIN_FILE), "utf8").includes(notice);
  if (found && (isOurs || found.length === 0)) return found.filter((path) => OWN_FILE.test(path));
  throw new UsageError(`${folder} is neither empty nor a module that this command wrote`, {
    next: "Nothing was written. Give the module a folder of its own.",
  });
}
