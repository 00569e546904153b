import { homedir } from "node:os";
import { join } from "node:path";

/** Returns a path in the user's cache folder, which is for things that are slow to make and safe to lose. */
export function cachePath(...segments: string[]): string {
  return join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "glue-lake", ...segments);
}
