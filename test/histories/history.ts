/** Plays a history on a lake, and holds the lake against one that is built afresh from the same files. */
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, utimesSync } from "node:fs";
import { basename, join, relative } from "node:path";
import { icebergName, type StatusResult } from "../../lib";
import type { Worker } from "../../lib/backends/local/spark-worker";
import { namesOf } from "../../lib/lake/schema";
import { DAY_MS } from "../../util/days";
import { readParquet } from "../support/fake-job";
import { type Interceptor, World } from "../support/faults";
import { snapshotOf } from "../support/iceberg";
import { TestLake, temporaryFolder, write } from "../support/lake";
import {
  amended,
  type Change,
  configFiles,
  DAYS,
  FIRST_SETTINGS,
  ordersFile,
  type Settings,
  storesFile,
  UNPROTECT,
} from "./shop";

const STALE = ["reprocess", "--stale", "--yes", "--allow-empty"];

export class History {
  private lake: TestLake;
  private readonly world = new World();
  private settings = FIRST_SETTINGS;
  /** Each file that a source system has sent, by its key, with its time. */
  private readonly delivered = new Map<string, { content: string; time: Date }>();
  private deliveries = 0;
  private isCopyUnfinished = false;
  /** Files are written a minute apart, from the third day on. */
  private time = Date.parse(DAYS[2]);
  private readonly folders: string[] = [];

  constructor(private readonly worker: Worker) {
    this.lake = this.newLake();
    this.deliver(`Shop/Stores/2026/01/01/stores.csv`, storesFile([], 0));
    for (const day of DAYS.slice(0, 2)) this.deliverOrders(day, "a.csv", ["note"]);
  }

  async play(changes: readonly Change[]): Promise<void> {
    try {
      await this.run(STALE);
      for (const one of changes) await this.apply(one);
      await this.catchUp();
    } finally {
      for (const folder of this.folders) rmSync(folder, { recursive: true });
    }
  }

  private async apply(change: Change): Promise<unknown> {
    if (change.kind === "deliver" || change.kind === "amend") await this.finishCopy();
    switch (change.kind) {
      case "deliver":
        return this.deliverOrders(change.day, change.name, change.extras);
      case "deliver undated":
        return this.deliverOrders(undefined, `loose-${this.deliveries}.csv`, change.extras);
      case "amend": {
        const dated = [...this.delivered].filter(([key]) => key.startsWith("Shop/Orders/2026/"));
        const [key, { content }] = dated[change.file % dated.length]!;
        const fixed = amended(content, change.column, this.deliveries);
        // The same bytes again could be taken for a copy of the lake, which docs/limits.md lists as an exception.
        return fixed === content ? undefined : this.deliver(key, fixed);
      }
      case "open stores":
        return this.deliver(
          `Shop/Stores/${change.day.replaceAll("-", "/")}/stores.csv`,
          storesFile(change.regions, this.deliveries),
        );
      case "edit":
        return this.configure({ ...this.settings, ...change.edit });
      case "run":
        return this.command(change.command);
      case "kill":
        return this.command(change.command, killedAtWrite(change.atWrite));
      case "catch up":
        return this.catchUp();
      case "copy":
        return this.copy();
    }
  }

  private async command(command: readonly string[], interceptor?: Interceptor): Promise<void> {
    const undoable = command[0] === "rollback" ? await this.undoableRuns() : [];
    const args = command.map((arg) => (arg.startsWith("RUN-") ? (undoable[Number(arg.slice(4))] ?? "none") : arg));
    // A dead run that this command finishes may have been given the flag.
    const mayUnmask = command.includes("--unprotect") || (await this.status()).openRuns[0];
    const wasMasked = await this.isMasked();
    const { stderr } = await this.run(args, interceptor);
    if (!interceptor) expect(stderr).not.toContain("--verbose shows where this happened");
    if (wasMasked && !mayUnmask) expect(await this.isMasked()).not.toBe(false);
    const status = await this.status();
    await this.expectSoundSnapshots(status);
    if (unsettled(status).length === 0) await this.expectFreshBuild(status);
  }

  /** What an operator does to be up to date. It takes one `--stale`, and consent for what only consent may do. */
  private async catchUp(): Promise<void> {
    await this.run(["sweep", "--yes"]);
    await this.run(STALE);
    for (const { name } of (await this.status()).tables.filter(({ companionOf }) => !companionOf)) {
      const { partitions } = (await this.status()).tables.find((table) => table.name === name)!;
      const isHeld = partitions.some(({ state }) => state === "held");
      const wouldUnmask = partitions.some(({ detail }) => detail?.includes("in clear"));
      if (!isHeld && !wouldUnmask) continue;
      await this.run(["reprocess", name, isHeld ? "--all" : "--stale", "--yes", "--allow-empty", ...UNPROTECT]);
      await this.run(STALE);
    }
    const status = await this.status();
    await this.expectFreshBuild(status);
    await this.expectSoundSnapshots(status);
    expect(status.tables.filter(({ icebergBehind }) => icebergBehind)).toEqual([]);
    expect([unsettled(status), await this.lake.strayFiles()]).toEqual([[], []]);
    const { findings } = JSON.parse((await this.run(["doctor", "--json"])).stdout);
    expect(findings.filter(({ level }: { level: string }) => level === "problem")).toEqual([]);
  }

  /** No snapshot ever names a file that is gone, and one that is called current has its table's files and columns. */
  private async expectSoundSnapshots({ tables, openRuns }: StatusResult): Promise<void> {
    for (const iceberg of this.lake.icebergTables()) {
      const { files, metadata } = (await snapshotOf(this.lake, iceberg))!;
      const table = tables.find(({ name }) => icebergName(name) === iceberg);
      expect(files.filter((file) => !existsSync(file))).toEqual([]);
      // Until its run has ended, an added file may be in its folder and not yet in its entry.
      if (table?.icebergBehind !== null || openRuns.length > 0) continue;
      const { catalog } = this.lake.open();
      const { location, columns, partitionKeys } = (await catalog.getTable(table.name))!;
      const folders = partitionKeys.length > 0 ? await catalog.listPartitions(table.name) : [{ location }];
      const published = folders.flatMap(({ location }) => {
        return this.lake.files(relative(this.lake.root, location)).map((file) => location + file);
      });
      const hasRows = await Promise.all(published.map(async (file) => (await readParquet(readFileSync(file))).length));
      expect(files.sort()).toEqual(published.filter((_, n) => hasRows[n]).sort());
      expect(namesOf(metadata.schemas.at(-1).fields)).toEqual(namesOf([...columns, ...partitionKeys]));
    }
  }

  private async expectFreshBuild({ retired = [] }: StatusResult): Promise<void> {
    const fresh = this.newLake();
    for (const key of this.delivered.keys()) this.put(fresh, key);
    await this.world.run(fresh, STALE);
    const isRetired = (table: string) => retired.includes(table.replace("_quarantine.", "."));
    const tables = Object.entries(await this.lake.contents()).filter(([table]) => !isRetired(table));
    expect(Object.fromEntries(tables)).toEqual(await fresh.contents());
  }

  /** Nothing, if no address is published at all. */
  private async isMasked(): Promise<boolean | undefined> {
    const addresses = Object.values(await this.lake.read("shop.orders")).flatMap((rows) =>
      rows.flatMap((r) => r.email ?? []),
    );
    return addresses.length > 0 ? addresses.every((address) => !address.includes("@")) : undefined;
  }

  private async undoableRuns(): Promise<string[]> {
    const { runs } = JSON.parse((await this.run(["runs", "--json"])).stdout);
    return runs.filter(({ undoableUntil }: any) => undoableUntil !== null).map(({ run }: any) => run);
  }

  private async status(): Promise<StatusResult> {
    return JSON.parse((await this.run(["status", "--json"])).stdout);
  }

  private run(args: readonly string[], interceptor?: Interceptor) {
    this.world.time += 1000;
    return this.world.run(this.lake, args, interceptor);
  }

  private configure(settings: Settings): void {
    const { configDir } = this.lake;
    for (const folder of readdirSync(configDir)) rmSync(join(configDir, folder), { recursive: true });
    this.settings = settings;
    this.lake.configure(configFiles(settings));
  }

  /** A copy gives every file a new time, so a run first records the times that count. */
  private async copy(): Promise<void> {
    await this.run(STALE);
    const root = this.newRoot();
    cpSync(this.lake.root, root, { recursive: true });
    this.lake = new TestLake({}, this.worker, root);
    this.time += 10 * DAY_MS;
    for (const file of this.inCopyingOrder(join(root, "collect"))) {
      const time = this.nextTime();
      utimesSync(file, time, time);
    }
    this.isCopyUnfinished = true;
  }

  /** The manual's last step of a copy must come before any file is replaced. Other commands may come first. */
  private async finishCopy(): Promise<void> {
    if (this.isCopyUnfinished) await this.run(STALE);
    this.isCopyUnfinished = false;
  }

  /** The newest first, if the lake has had a reason to record their order. If not, nothing but the copy can keep it. */
  private inCopyingOrder(collect: string): string[] {
    const uploaded = (key: string) => {
      const delivery = this.delivered.get(key) ?? this.delivered.get(`Shop/Orders/${basename(key)}`);
      return delivery?.time.getTime() ?? 0;
    };
    const keys = readdirSync(collect, { recursive: true, encoding: "utf8" }).filter(uploaded);
    const direction = this.settings.hasSpec && this.settings.files === "latest" ? -1 : 1;
    return keys.sort((left, right) => direction * (uploaded(left) - uploaded(right))).map((key) => join(collect, key));
  }

  private deliverOrders(day: string | undefined, name: string, extras: readonly string[]): void {
    const folder = day ? `${day.replaceAll("-", "/")}/` : "";
    this.deliver(`Shop/Orders/${folder}${name}`, ordersFile(name, extras, this.deliveries));
  }

  private deliver(key: string, content: string): void {
    this.deliveries++;
    this.delivered.set(key, { content, time: this.nextTime() });
    this.put(this.lake, key);
  }

  private nextTime(): Date {
    this.time += 60_000;
    return new Date(this.time);
  }

  private put(lake: TestLake, key: string): void {
    const { content, time } = this.delivered.get(key)!;
    utimesSync(write(join(lake.root, "collect", key), content), time, time);
  }

  private newLake(): TestLake {
    return new TestLake(configFiles(this.settings), this.worker, this.newRoot());
  }

  private newRoot(): string {
    this.folders.push(temporaryFolder());
    return join(this.folders.at(-1)!, "lake");
  }
}

function unsettled({ tables, openRuns }: StatusResult): object[] {
  const partitions = tables.flatMap(({ name, partitions }) => partitions.map((partition) => ({ name, ...partition })));
  return [...openRuns, ...partitions.filter(({ state }) => state !== "current")];
}

/** Most calls only read, and a kill between two of those shows nothing new. */
function killedAtWrite(at: number): Interceptor {
  let writes = 0;
  return (call, proceed) => {
    if (writes > at) return Promise.reject(new Error("killed"));
    if (/put|delete|drop|copy|start/i.test(call.name)) writes++;
    return proceed();
  };
}
