/** A lake in a folder. */
import { existsSync, mkdirSync, statSync } from "node:fs";
import { isAbsolute, join, relative, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { isStaging } from "../../../lifecycle-rules/staging";
import { cachePath } from "../../../util/cache-folder";
import { digest } from "../../../util/text";
import { VERSION } from "../../../util/version";
import { type Config, type ConfigFiles, loadConfig } from "../../config";
import { readConfigFolder } from "../../config/folder";
import { UsageError } from "../../lake/errors";
import { AREAS, type Area } from "../../lake/names";
import type { Host, JobRunner, LakeSettings } from "../../lake/ports";
import { parseRecord } from "../../lake/records/envelope";
import { type LocalManifest, localManifestShape, MANIFEST_KEY } from "../../lake/records/manifest";
import { type Backend, type Connector, configOrError, jarsIn, type OpenMode, type UserCode } from "../backend";
import { LocalCatalog } from "./catalog";
import { ContentEtags, type Etags, statEtags } from "./etags";
import { readIfPresent, writeAtomically } from "./files";
import { LocalRunner } from "./runner";
import { sourceFolder } from "./source-folder";
import type { Worker } from "./spark-worker";
import { LocalStore } from "./store";

const DEFAULT_SETTINGS: LakeSettings = { environment: "dev", graceMs: 0, undoDays: 7, files: "all" };

/** Safe to repeat: an existing lake keeps its data and settings, and its configuration folder unless one is named. */
export function initLocalLake(
  folder: string,
  configDir?: string,
): { folder: string; configDir: string; settings: LakeSettings } {
  const root = resolve(folder);
  if (statSync(root, { throwIfNoEntry: false })?.isDirectory() === false) {
    throw new UsageError(`${folder} is not a folder`, { next: "Name a folder, or a path where one can be made." });
  }
  const existing = readManifest(root);
  const config = configDir ? resolve(configDir) : resolve(root, existing?.configDir ?? "config");
  if (configDir) readConfigFolder(config);
  for (const path of [...AREAS.map((area) => join(root, area)), config]) mkdirSync(path, { recursive: true });
  const fromRoot = relative(root, config);
  const manifest: LocalManifest = {
    format: 1,
    backend: "local",
    settings: existing?.settings ?? DEFAULT_SETTINGS,
    configDir: fromRoot.startsWith("..") || isAbsolute(fromRoot) ? config : fromRoot,
  };
  writeAtomically(join(root, "control", MANIFEST_KEY), `${JSON.stringify(manifest, null, 2)}\n`);
  return { folder: root, configDir: config, settings: manifest.settings };
}

/** Throws if there is no lake in the folder. The commands share the worker. */
export function localConnector(folder: string, host: Host, worker: Worker): Connector {
  const root = resolve(folder);
  manifestOf(folder);
  const runner = new LocalRunner(worker);
  return {
    async open(mode) {
      const lake = openLocalLake(root, host, runner, mode);
      const useJars = ({ folder, library }: UserCode) =>
        worker.useJars?.(jarsIn(library).map(([path, hash]) => ({ path: resolve(folder, "lib", path), hash })));
      if (!lake.configError) useJars({ folder: lake.configDir ?? root, library: lake.config.library });
      const diffRunner = (code?: UserCode) => {
        if (code) useJars(code);
        return runner;
      };
      return { ...lake, diffRunner };
    },
    close: () => worker.release?.() ?? worker.stop(),
  };
}

export function openLocalLake(folder: string, host: Host, runner: JobRunner, mode?: OpenMode): Backend {
  const root = resolve(folder);
  const manifest = manifestOf(folder);
  const configDir = resolve(root, manifest.configDir);
  const readConfig = configReader(configDir, manifest.settings.environment);
  const etags = new ContentEtags(cachePath("etags", `${digest(root)}.json`));
  const stores = storesOf(root, etags);
  const catalog = new LocalCatalog(root);

  const lake: Backend = {
    version: VERSION,
    settings: manifest.settings,
    ...configOrError(readConfig, mode),
    readConfig: async () => readConfig(),
    configDir,
    stores,
    openSource: ({ bucket, folder }) => (bucket ? undefined : sourceFolder(resolve(configDir, folder), root, etags)),
    catalog,
    host,
    libraryUri: (path) => join(configDir, "lib", path),
    runner,
    deliver: async (file, key) => stores.collect.putFile(file, key),
    async query(sql, signal) {
      const { queryLocally } = await import("./query.js");
      return queryLocally(lake, await catalog.listTables(catalog.databases()), sql, signal);
    },
    close: async () => etags.save(),
  };
  return lake;
}

/** Each run reads the configuration twice, so it is parsed again only if a file has changed. */
function configReader(folder: string, environment: string): () => Config {
  let last: { files: ConfigFiles; config: Config } | undefined;
  return () => {
    const files = readConfigFolder(folder);
    if (!last || !isDeepStrictEqual(files, last.files)) last = { files, config: loadConfig(files, environment) };
    return last.config;
  };
}

function manifestOf(folder: string): LocalManifest {
  const manifest = readManifest(resolve(folder));
  if (manifest) return manifest;
  const fault = existsSync(folder) ? `it has no control/${MANIFEST_KEY}` : "there is no such folder";
  throw new UsageError(`${folder} is not a lake: ${fault}`, {
    next: "Check --lake, or make one with `glue-lake init DIR`.",
  });
}

function readManifest(root: string): LocalManifest | undefined {
  const path = join(root, "control", MANIFEST_KEY);
  const body = readIfPresent(path);
  return body && parseRecord(body, path, localManifestShape);
}

function storesOf(root: string, collectEtags: Etags): Record<Area, LocalStore> {
  const store = (area: Area, etags: Etags | undefined, retains: (key: string) => boolean) => {
    return new LocalStore(join(root, area), { trash: join(root, "control", "trash", area), etags, retains });
  };
  return {
    collect: store("collect", collectEtags, () => true),
    cleanse: store("cleanse", statEtags, (key) => !isStaging(key)),
    consume: store("consume", statEtags, (key) => !isStaging(key)),
    control: store("control", undefined, (key) => key.startsWith("vault/") && !isStaging(key)),
  };
}
