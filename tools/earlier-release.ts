/** An earlier release's source, from the repository's history, to run beside this one. */
import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { packagePath } from "../util/package-root";

export const RELEASE_0_2_0 = "f404e77";

/** The release uses this checkout's packages. So cli-progress and seek-bzip, which only 0.2.0 imports, are dev ones. */
export function unpackRelease(commit: string, folder: string): void {
  const archive = execFileSync("git", ["archive", commit], { cwd: packagePath(), maxBuffer: 2 ** 28 });
  execFileSync("tar", ["-x", "-C", folder], { input: archive });
  symlinkSync(packagePath("node_modules"), join(folder, "node_modules"));
}
