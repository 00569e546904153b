/** The Python environment in which a local lake runs its jobs. */
import { execFile, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { lock } from "proper-lockfile";
import { cachePath } from "../../../util/cache-folder";
import { packagePath } from "../../../util/package-root";
import { digest } from "../../../util/text";
import { LakeError, messageOf } from "../../lake/errors";

const REQUIREMENTS = ["requirements.txt", "requirements-local.txt"].map((name) => packagePath("glue-scripts", name));
const INTERPRETERS = ["python3", "python3.13", "python3.12", "python3.11", "python"];
/** It is installed only for a lake that may call Amazon Comprehend, so that no other waits for it. */
const AWS_SDK = "boto3==1.45.8";

const run = promisify(execFile);

export type Progress = (activity: string) => void;

/**
 * Returns `GLUE_LAKE_PYTHON` if it is set, and otherwise the Python of a cached environment, which the first call
 * makes.
 */
export async function localPython(progress: Progress): Promise<string> {
  if (process.env.GLUE_LAKE_PYTHON) return process.env.GLUE_LAKE_PYTHON;
  const folder = cachePath(`python-${digest(REQUIREMENTS.map((file) => readFileSync(file, "utf8"))).slice(0, 12)}`);
  const python = join(folder, "bin", "python");
  const hasSpark = () => existsSync(join(folder, "ready")) && existsSync(python);
  const lacksSdk = () => process.env.GLUE_LAKE_COMPREHEND === "1" && !existsSync(join(folder, AWS_SDK));
  if (hasSpark() && !lacksSdk()) return python;

  progress(`Setting up ${hasSpark() ? "boto3" : "PySpark"} in ${folder}; this happens once and takes about a minute`);
  mkdirSync(dirname(folder), { recursive: true });
  const release = await lock(folder, { realpath: false, stale: 30_000, retries: { retries: 1800, maxTimeout: 1000 } });
  try {
    if (!hasSpark()) await install(folder, python);
    if (lacksSdk()) await installSdk(folder, python);
  } finally {
    await release();
  }
  return python;
}

async function install(folder: string, python: string): Promise<void> {
  const interpreter = findInterpreter();
  rmSync(folder, { recursive: true, force: true });
  try {
    await run(interpreter, ["-m", "venv", folder]);
    await run(python, ["-m", "pip", "install", "--quiet", ...REQUIREMENTS.flatMap((file) => ["-r", file])]);
  } catch (cause) {
    throw new LakeError(`could not install PySpark: ${lastLines(cause)}`, {
      next: "Check that pip reaches a package index and that Python has its venv module (Debian: apt install python3-venv).",
      cause,
    });
  }
  writeFileSync(join(folder, "ready"), "");
}

async function installSdk(folder: string, python: string): Promise<void> {
  await run(python, ["-m", "pip", "install", "--quiet", AWS_SDK]).catch((cause) => {
    const next = "Check that pip reaches a package index, or unset GLUE_LAKE_COMPREHEND.";
    throw new LakeError(`could not install boto3: ${lastLines(cause)}`, { next, cause });
  });
  writeFileSync(join(folder, AWS_SDK), "");
}

function lastLines(error: unknown): string {
  return messageOf(error).trim().split("\n").slice(-3).join(" ");
}

function findInterpreter(): string {
  const check = "import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))";
  const found = INTERPRETERS.find((name) => spawnSync(name, ["-c", check]).status === 0);
  if (found) return found;
  throw new LakeError("a local lake needs Python 3.11 to 3.13, and none is on the PATH", {
    next: "Install it (apt install python3 python3-venv, or brew install python@3.13), and run the command again.",
  });
}

/** Returns the reason why Spark cannot run on this machine's Java, or undefined if it can. */
export function javaProblem(): LakeError | undefined {
  const java = process.env.JAVA_HOME ? join(process.env.JAVA_HOME, "bin", "java") : "java";
  const version = /version "(\d+)/.exec(spawnSync(java, ["-version"], { encoding: "utf8" }).stderr ?? "")?.[1];
  if (version === "17" || version === "21") return undefined;
  const found = version ? `is version ${version}` : "was not found";
  return new LakeError(`Spark needs Java 17 or 21, but ${java} ${found}`, {
    next: "Install it (apt install openjdk-17-jre-headless, or brew install openjdk@17), or point JAVA_HOME at it.",
  });
}
