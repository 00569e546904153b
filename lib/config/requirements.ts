/** Reads `lib/requirements.txt`: the wheels that the user's own Python may import. */
import { decodeText } from "../../util/text";
import type { Problems } from "./core/problems";

const NAME = "requirements.txt";
const PIN = /^([a-z\d][\w.-]*)\s*(?:\[[\w.,\s-]*\])?\s*==\s*(\d[a-z\d.!+]*)$/;
/** Spark exchanges rows with Python through these, so a second version cannot be loaded beside the job's. */
const WITH_SPARK = ["pyspark", "py4j", "pandas", "pyarrow", "numpy"];

/** Returns each pin as `name==version`, with the name as package indexes spell it. */
export function readRequirements(library: ReadonlyMap<string, Uint8Array>, problems: Problems): string[] {
  const pins = new Map<string, string>();
  const { text } = decodeText(library.get(NAME) ?? new Uint8Array());
  for (const [index, written] of text.split(/\r\n?|\n/).entries()) {
    const line = written.replace(/(^|\s)#.*/, "").trim();
    if (!line) continue;
    const [, given = "", version] = PIN.exec(line.toLowerCase()) ?? [];
    const name = given.replace(/[-_.]+/g, "-");
    const refuse = (message: string) => problems.error({ file: `lib/${NAME}`, line: index + 1 }, message);
    if (!version) refuse("must pin one version, as in humanize==4.12.3, with no range, URL, marker, hash or option");
    else if (WITH_SPARK.includes(name)) refuse(`${name} comes with Glue, whose version is used. Remove this line`);
    else if (pins.has(name)) refuse(`${name} is pinned twice; keep one line`);
    else pins.set(name, `${name}==${version}`);
  }
  return [...pins.values()].sort();
}
