/** The Python libraries that Glue lacks, as a zip of wheels, so that a job downloads nothing when it starts. */
import { spawnSync } from "node:child_process";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { LakeError, UsageError } from "../../lib/lake/errors";
import { cachePath } from "../../util/cache-folder";
import { packagePath } from "../../util/package-root";
import { digest, shellWord } from "../../util/text";
import type { GlueVersion } from "../props/types";
import type { Content } from "./asset";
import { carrierOf, type Wheel } from "./carrier-wheel";
import { stableZip } from "./zip";

const PYTHON_OF: Record<GlueVersion, string> = { "6.0": "3.13", "5.1": "3.11" };
/** Glue's workers run Amazon Linux 2023 on x86-64, which takes all of these. */
const PLATFORMS = ["manylinux_2_28_x86_64", "manylinux2014_x86_64"];
const ZIP_SUFFIX = ".gluewheels.zip";

interface Wanted {
  readonly glueVersion: GlueVersion;
  /** The pins of the configuration's `lib/requirements.txt`. */
  readonly requirements: readonly string[];
}

/** From `wheelsDir` if there is one; else from the cache, which pip fills the first time. */
export function jobWheels(glueVersion: GlueVersion, wheelsDir?: string, requirements: readonly string[] = []): Content {
  const wanted = { glueVersion, requirements };
  if (wheelsDir) return zipWheels(wheelsDir, wanted);
  const folder = cachePath("wheels", digest([pins(), PYTHON_OF[glueVersion], PLATFORMS, ...requirements]));
  const cached = existsSync(folder) ? readdirSync(folder).find((name) => name.endsWith(ZIP_SUFFIX)) : undefined;
  const name = cached ?? fillCache(folder, wanted);
  return { file: join(folder, name), hash: name.slice(0, -ZIP_SUFFIX.length) };
}

/** The lines of the requirements file, each `name==version`. */
function pins(): string[] {
  const lines = readFileSync(packagePath("glue-scripts", "requirements.txt"), "utf8").split("\n");
  return lines.map((line) => line.replace(/#.*/, "").trim()).filter(Boolean);
}

/** The zip gets its name last, so a synth that is killed or has a rival leaves no half-written one. */
function fillCache(folder: string, wanted: Wanted): string {
  mkdirSync(folder, { recursive: true });
  const scratch = mkdtempSync(join(folder, "download-"));
  try {
    download(scratch, wanted);
    const zip = zipWheels(scratch, wanted);
    const name = `${digest(zip)}${ZIP_SUFFIX}`;
    writeFileSync(join(scratch, name), zip);
    renameSync(join(scratch, name), join(folder, name));
    return name;
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** The user's pins have a call of their own, since pip refuses two versions of one package. */
function pipCalls(folder: string, { glueVersion, requirements }: Wanted): string[][] {
  const platforms = PLATFORMS.map((platform) => `--platform=${platform}`);
  const target = ["--implementation=cp", `--python-version=${PYTHON_OF[glueVersion]}`, ...platforms];
  const call = ["-m", "pip", "download", "--no-deps", "--only-binary=:all:", ...target, "--dest", folder];
  return [requirements, pins()].flatMap((some) => (some.length > 0 ? [[...call, ...some]] : []));
}

function pipCommand(folder: string, wanted: Wanted): string {
  const commands = pipCalls(folder, wanted).map((words) => ["python3", ...words].map(shellWord).join(" "));
  return commands.join(" && ");
}

function download(folder: string, wanted: Wanted): void {
  const run = (python: string, words: string[]) => spawnSync(python, words, { encoding: "utf8", env: process.env });
  const python = ["python3", "python"].find((name) => run(name, ["-m", "pip", "--version"]).status === 0);
  const results = python ? pipCalls(folder, wanted).map((words) => run(python, words)) : [];
  const result = results.find(({ status }) => status !== 0);
  if (python && !result) return;
  const cause = result
    ? `pip failed: ${result.stderr.trim().split("\n").at(-1)}`
    : "there is no Python 3 with pip on the PATH";
  // CDKTF shows only an error's message, so the advice is part of it.
  throw new LakeError(
    `cannot fetch the Glue job's Python libraries: ${cause}\n` +
      "Give this machine pip and a package index. Or run this elsewhere, and pass the folder as wheelsDir:\n" +
      `  ${pipCommand("wheels", wanted)}`,
  );
}

function zipWheels(folder: string, wanted: Wanted): Uint8Array {
  const own = pins().length;
  const wheels = wheelsIn(folder, wanted).map((wheel, place) => (place < own ? wheel : carrierOf(wheel)));
  return stableZip([
    ...wheels.map(({ fileName, content }) => [`wheels/${fileName}`, content] as const),
    ["wheels/requirements.txt", Buffer.from(wheels.map(({ pin }) => `${pin}\n`).join(""))],
  ]);
}

/** The job's own, and then the user's. */
function wheelsIn(folder: string, wanted: Wanted): Wheel[] {
  const { glueVersion, requirements } = wanted;
  const present = readdirSync(folder).sort();
  const chosen = [...pins(), ...requirements].map((pin) => ({
    pin,
    file: present.find((name) => fits(name, pin, PYTHON_OF[glueVersion])),
  }));
  const missing = chosen.filter(({ file }) => !file).map(({ pin }) => pin);
  if (missing.length > 0) {
    throw new UsageError(
      `wheelsDir: ${folder} has no wheel of ${missing.join(", ")} for Glue ${glueVersion}. Fill it with:\n` +
        `  ${pipCommand(folder, wanted)}`,
    );
  }
  return chosen.map(({ pin, file = "" }) => ({ pin, fileName: file, content: readFileSync(join(folder, file)) }));
}

/** A wheel is named `<name>-<version>[-<build>]-<python>-<abi>-<platform>.whl`. */
function fits(fileName: string, pin: string, python: string): boolean {
  const [, name, version, pythonTag = "", abi, platform = ""] =
    /^([^-]+)-([^-]+)(?:-\d[^-]*)?-([^-]+)-([^-]+)-([^-]+)\.whl$/.exec(fileName) ?? [];
  // To pip, 4.9 and 4.9.0 are one version.
  const normal = (text: string) =>
    text
      .toLowerCase()
      .replace(/(\.0)+$/, "")
      .replace(/[-_.]+/g, "_");
  const ours = python.replace(".", "");
  const runs =
    abi === "abi3" ? Number(pythonTag.slice(3)) <= Number(ours.slice(1)) : abi === "none" || abi === `cp${ours}`;
  return normal(`${name}==${version}`) === normal(pin) && runs && /^any$|manylinux\w*_x86_64/.test(platform);
}
