/** Opens a local folder from which a table's files are read in place. */
import { realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import { LakeError } from "../../lake/errors";
import type { SourceStore } from "../../lake/ports";
import type { Etags } from "./etags";
import { LocalStore } from "./store";

export function sourceFolder(path: string, lakeRoot: string, etags: Etags): { store: SourceStore; folder: string } {
  const files = new LocalStore(path, { trash: "", retains: () => false, etags });
  // A disk that is not mounted must not look like a feed whose files have all gone.
  const checked = () => {
    if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) throw new LakeError("there is no such folder");
    const real = `${realpathSync(path)}/`;
    const written = ["cleanse", "consume", "control"].map((area) => join(realpathSync(lakeRoot), area, "/"));
    if (written.some((own) => own.startsWith(join(real)) || real.startsWith(own))) {
      throw new LakeError("it overlaps the folders that the lake writes");
    }
    return files;
  };
  const store: SourceStore = {
    uri: (key) => files.uri(key),
    list: async (prefix) => checked().list(prefix),
    listFolder: async (folder) => checked().listFolder(folder),
  };
  return { store, folder: "" };
}
