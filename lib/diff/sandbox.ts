/**
 * A lake on which ordinary runs change nothing. It reads the real one, as the catalog had it when each table was first
 * read, and takes none of its locks.
 */
import pMap from "p-map";
import type { Config, ConfigFiles } from "../config";
import { CONCURRENCY } from "../lake/layout";
import type { Area } from "../lake/names";
import { Lock, tableLock } from "../lake/records/lock";
import type { Rehearsal } from "../rebuild/phases/context";
import type { Lake } from "../state/lake";
import type { LakeView } from "../state/lake-view";
import { OverlayCatalog, OverlayStore } from "./overlays";
import { DiffRehearsal } from "./rehearsal";
import { ScratchFolder } from "./scratch-folder";

/** A configuration to compare with the lake's own. */
export interface Proposal {
  readonly config: Config;
  readonly files: ConfigFiles;
}

export class Sandbox {
  readonly rehearsal = new DiffRehearsal();
  readonly lake: Lake & { readonly rehearsal: Rehearsal };
  private readonly folder: ScratchFolder;

  /** `real` must have the runner of the lake's diffs. */
  constructor(
    readonly real: LakeView,
    private readonly proposal?: Proposal,
  ) {
    const { lake } = real;
    const { control, collect } = lake.stores;
    const folder = new ScratchFolder(lake);
    const overlay = (area: Area) => new OverlayStore(lake.stores[area], control, `${folder.key}${area}/`);
    const config = withoutEffects(proposal?.config ?? lake.config);
    const sleep = async (ms: number, signal?: AbortSignal) => {
      await lake.host.sleep(ms, signal);
      await folder.keep();
    };
    this.folder = folder;
    this.lake = {
      ...lake,
      config,
      readConfig: async () => config,
      libraryUri: proposal ? (path) => control.uri(`${folder.key}lib/${path}`) : lake.libraryUri,
      stores: { collect, cleanse: overlay("cleanse"), consume: overlay("consume"), control: overlay("control") },
      catalog: new OverlayCatalog(real),
      host: { ...lake.host, sleep },
      rehearsal: this.rehearsal,
    };
  }

  /** Creates a free lock for each of the lake's, since a lock's record also shows that a table has had a run. */
  async prepare(): Promise<void> {
    for (const table of await this.real.lockedTables())
      await (await Lock.acquire(tableLock(this.lake, table), "")).release();
  }

  /** Jobs can run only during `action`. All that they wrote is deleted afterwards. */
  use<T>(action: () => Promise<T>): Promise<T> {
    const { control } = this.real.lake.stores;
    const library = [...(this.proposal?.files ?? [])].filter(([path]) => path.startsWith("lib/"));
    return this.folder.during(async () => {
      await pMap(library, ([path, body]) => control.put(this.folder.key + path, body), { concurrency: CONCURRENCY });
      return action();
    });
  }
}

/** Statements and Iceberg commits follow a publish, and change no row. */
function withoutEffects(config: Config): Config {
  return { ...config, targets: config.targets.map((target) => ({ ...target, statements: [], iceberg: false })) };
}
