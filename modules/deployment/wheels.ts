/** The Python libraries that Glue lacks, as a zip of wheels, so that a job downloads nothing when it starts. */
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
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
import { unzipSync } from "fflate";
import { LakeError, UsageError } from "../../lib/lake/errors";
import { cachePath } from "../../util/cache-folder";
import { packagePath } from "../../util/package-root";
import { digest, shellWord } from "../../util/text";
import type { GlueVersion } from "../props/schema";
import { type Content, stableZip } from "./asset";

const PYTHON_OF: Record<GlueVersion, string> = { "6.0": "3.13", "5.1": "3.11" };
/** Glue's workers run Amazon Linux 2023 on x86-64, which takes all of these. */
const PLATFORMS = ["manylinux_2_28_x86_64", "manylinux2014_x86_64"];
const ZIP_SUFFIX = ".gluewheels.zip";

interface Wanted {
  readonly glueVersion: GlueVersion;
  /** The pins of the configuration's `lib/requirements.txt`. */
  readonly requirements: readonly string[];
}

/** Takes the wheels from `wheelsDir`, or else from the cache, which pip fills the first time. */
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

/** The zip is renamed into place, so a synth that is killed or runs beside another leaves no half-written one. */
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

/** Returns the job's own wheels, and then the user's. */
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

/** The job looks for a pin's files here, in `core/user_code.py`. */
const FOLDER = "glue_lake_requirements";
const WHEEL = "Wheel-Version: 1.0\nGenerator: cdktf-glue-lake\nRoot-Is-Purelib: true\nTag: py3-none-any\n";

export interface Wheel {
  /** As `name==version`. */
  readonly pin: string;
  readonly fileName: string;
  readonly content: Uint8Array;
}

/**
 * A wheel that installs the files of a user's wheel in a folder that is not on Python's path. Glue installs for the
 * whole job, where the wheel itself could change the rows of a table whose fingerprint does not have it.
 */
function carrierOf({ pin, fileName, content }: Wheel): Wheel {
  const [own, version] = fileName.toLowerCase().split("-");
  const name = `${FOLDER}_${own?.replaceAll(".", "_")}`;
  const about = `${name}-${version}.dist-info`;
  const carried = Object.entries(unzipSync(content, { filter: (entry) => !entry.name.endsWith("/") }));
  const files: [string, Uint8Array][] = [
    ...carried.map(([path, bytes]): [string, Uint8Array] => [`${FOLDER}/${pin}/${installedAt(path)}`, bytes]),
    [`${about}/METADATA`, Buffer.from(`Metadata-Version: 2.1\nName: ${name}\nVersion: ${version}\n`)],
    [`${about}/WHEEL`, Buffer.from(WHEEL)],
  ];
  const record = files.map(([path, bytes]) => {
    return `"${path}",sha256=${createHash("sha256").update(bytes).digest("base64url")},${bytes.length}\n`;
  });
  files.push([`${about}/RECORD`, Buffer.from(`${record.join("")}${about}/RECORD,,\n`)]);
  return { pin: `${name}==${version}`, fileName: `${name}-${version}-py3-none-any.whl`, content: stableZip(files) };
}

function installedAt(path: string): string {
  return path.replace(/^[^/]+\.data\/(purelib|platlib)\//, "");
}
