/** Watches a configuration folder for edits. */
import { once } from "node:events";
import { relative } from "node:path";
import { setTimeout } from "node:timers/promises";
import { watch } from "chokidar";
import { CONFIG_FOLDERS, DEFAULTS_FILE } from "../config/core/files";
import { TESTS_FOLDER } from "./cases";

/** An editor saves in several steps, and a checkout changes many files. */
const SETTLE_MS = 100;

/** Calls `act` at once, and again after each edit, one call at a time, until the signal aborts. */
export async function onEachEdit(configDir: string, signal: AbortSignal, act: () => Promise<void>): Promise<void> {
  const watched = ["", DEFAULTS_FILE, TESTS_FOLDER, ...CONFIG_FOLDERS];
  const ignored = (path: string) => !watched.includes(relative(configDir, path).split("/")[0] ?? "");
  const watcher = watch(configDir, { ignoreInitial: true, ignored });
  let isEdited = true;
  let fault: unknown;
  watcher.on("all", () => (isEdited = true)).on("error", (error) => (fault = error));
  try {
    await once(watcher, "ready", { signal });
    while (!fault) {
      if (!isEdited) await once(watcher, "all", { signal });
      await setTimeout(SETTLE_MS, undefined, { signal });
      isEdited = false;
      await act();
    }
    throw fault;
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    await watcher.close();
  }
}
