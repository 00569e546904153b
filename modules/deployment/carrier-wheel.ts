import { createHash } from "node:crypto";
import { unzipSync } from "fflate";
import { stableZip } from "./zip";

/** The job looks for a pin's files here, in `core/wheels.py`. */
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
export function carrierOf({ pin, fileName, content }: Wheel): Wheel {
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
