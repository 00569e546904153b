/**
 * The folder of the control area in which a diff builds. A lease in it distinguishes a running diff from a dead one.
 */
import pMap from "p-map";
import { DIFFS_FOLDER } from "../../lifecycle-rules";
import { LakeError } from "../lake/errors";
import { CONCURRENCY } from "../lake/layout";
import type { Ports, StoredObject } from "../lake/ports";
import { hasLiveHolder, Lock, readLock } from "../lake/records/lock";
import { newRunId } from "../rebuild/run";

/** The lake's ports, with the runner of its diffs' jobs. */
type Site = Pick<Ports, "stores" | "host" | "runner">;

const leaseKey = (folder: string) => `${folder}lease.json`;

export class ScratchFolder {
  private readonly id = newRunId();
  readonly key = `${DIFFS_FOLDER}${this.id}/`;
  private lease?: Lock;

  constructor(private readonly site: Site) {}

  /** The folder exists for as long as `action` takes. */
  async during<T>(action: () => Promise<T>): Promise<T> {
    const { stores, host, runner } = this.site;
    const place = { store: stores.control, key: leaseKey(this.key), subject: "this diff's files", host };
    this.lease = await Lock.acquire(place, this.id);
    try {
      return await action();
    } finally {
      // If clearing fails, the next command need not wait for the lease to end.
      await this.lease.release().catch(() => {});
      this.lease = undefined;
      while (!(await clearDiff(this.site, this.key))) await host.sleep(runner.pollMs);
    }
  }

  async keep(): Promise<void> {
    await this.lease?.keep();
  }
}

export interface DeadDiff {
  readonly folder: string;
  readonly files: readonly StoredObject[];
}

export async function findDeadDiffs({ stores: { control }, host }: Omit<Site, "runner">): Promise<DeadDiff[]> {
  const inspect = async (folder: string) => {
    const isLive = async () => {
      const lease = await readLock(control, leaseKey(folder));
      return lease !== undefined && hasLiveHolder(lease.value, host);
    };
    const files = (await isLive()) ? [] : await control.list(folder);
    // A diff that was just starting has written its lease by now, since that is its first file.
    return files.length > 0 && !(await isLive()) ? [{ folder, files }] : [];
  };
  return (await pMap((await control.listFolder(DIFFS_FOLDER)).folders, inspect)).flat();
}

/** Deletes a diff's folder. If one of its jobs is still running, this asks it to stop and returns false instead. */
export async function clearDiff({ stores: { control }, runner }: Site, folder: string): Promise<boolean> {
  const keys = async () => (await control.list(folder)).map(({ key }) => key);
  const isStopping = async (key: string) => {
    const run = /\/jobs\/([^/]+)\/plan\.json$/.exec(key)?.[1];
    const job = run && { run, table: "", planUri: control.uri(key) };
    if (!job || (await runner.status(job)).state !== "running") return false;
    await runner.stop(job);
    return true;
  };
  if ((await pMap(await keys(), isStopping, { concurrency: CONCURRENCY })).includes(true)) return false;

  for (const upload of await control.listUploads(folder)) await control.abortUpload(upload);
  const [refused] = await control.delete(await keys());
  if (!refused) return true;
  throw new LakeError(`cannot delete ${control.uri(refused.key)}, which a diff built: ${refused.reason}`, {
    next: "Remove the cause, and run `glue-lake sweep`.",
    runbook: "staging-files",
  });
}
