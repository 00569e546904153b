import { groupBy } from "../../util/collections";
import type { FileLabeller } from "../config/protected";
import type { CollectFile } from "./collect";
import type { Input } from "./slice";

/** Those of the files that a run read which are gone. One that was replaced under its name, or only renamed, is not. */
export function vanishedFiles(read: readonly Input[], present: readonly CollectFile[], label: FileLabeller): Input[] {
  const keys = new Set(present.map(({ key }) => key));
  const known = new Set(read.map(({ key }) => key));
  const arrived = groupBy(
    present.filter((file) => !known.has(file.key) && !known.has(label(file))),
    ({ etag }) => etag,
  );
  const labels = new Set(present.map(label));
  return read.filter(({ key, etag }) => !keys.has(key) && !labels.has(key) && !arrived.get(etag)?.pop());
}
