/** Writes the manifests of an Iceberg commit: one for each month, and only for the months that have changed. */
import { randomUUID } from "node:crypto";
import pMap from "p-map";
import { groupBy } from "../../../util/collections";
import { count } from "../../../util/text";
import {
  ADDED,
  countsOf,
  EXISTING,
  encodeManifest,
  type ManifestEntry,
  type ManifestFile,
  rowsIn,
} from "../../iceberg/manifests";
import type { NextMetadata } from "../../iceberg/metadata";
import { metricsOf } from "../../iceberg/metrics";
import { statisticsIn } from "../../iceberg/statistics";
import { LakeError } from "../../lake/errors";
import { readFooter } from "../../lake/footers";
import { byFolder, CONCURRENCY, storeOf } from "../../lake/layout";
import { metadataFolder } from "../../lake/names";
import { periodHolding } from "../../lake/periods";
import type { ObjectStore, StoredObject } from "../../lake/ports";
import { isOwnFile, ownDataFiles } from "../../lake/records/build-record";
import type { Lock } from "../../lake/records/lock";
import { WHOLE } from "../../lake/slice";
import { withRows } from "../../state/iceberg";
import { filesIdentity, type KeyedEntry, nameOf, readManifest } from "../../state/iceberg-files";
import type { Lake } from "../../state/lake";
import type { PublishedPartition, PublishedTable } from "../../state/published";
import { locationsOf } from "../../state/published";

/** A partition's files are not those that were published. */
export class MismatchedFilesError extends LakeError {}

export class ManifestWriter {
  private readonly store: ObjectStore;

  constructor(
    private readonly lake: Lake,
    private readonly lock: Lock,
    private readonly table: PublishedTable,
    private readonly next: NextMetadata,
  ) {
    this.store = storeOf(lake, table.name);
  }

  /**
   * A manifest is named `<month>_<identity of its partitions>_<random>.avro`, so its name shows whether it is current.
   */
  async write(earlier: readonly ManifestFile[]): Promise<ManifestFile[]> {
    const monthOf = ({ period }: PublishedPartition) => (period ? periodHolding(period, "month") : WHOLE);
    const byMonth = new Map(earlier.map((manifest) => [nameOf(manifest.manifest_path).split("_")[0], manifest]));
    const manifests: ManifestFile[] = [];
    for (const [month, partitions] of groupBy(withRows(this.table.partitions), monthOf)) {
      const stem = `${month}_${filesIdentity(partitions)}_`;
      const last = byMonth.get(month);
      const isCurrent = last && nameOf(last.manifest_path).startsWith(stem);
      manifests.push(isCurrent ? last : await this.rewrite(stem, partitions, last));
    }
    return manifests;
  }

  private async rewrite(stem: string, partitions: PublishedPartition[], last?: ManifestFile): Promise<ManifestFile> {
    const { lake, table, store, next } = this;
    const earlier = byFolder((last && (await readManifest(lake, table.name, last))) ?? [], locationsOf(partitions));
    const read = (partition: PublishedPartition) =>
      this.entriesOf(partition, earlier.get(partition.entry.location) ?? []);
    const entries = (await pMap(partitions, read, { concurrency: CONCURRENCY })).flat();
    const body = await encodeManifest(entries, next.stored, next.spec);
    const key = `${metadataFolder(table.name)}${stem}${randomUUID()}.avro`;
    await this.lock.keep();
    await store.put(key, body);
    return {
      ...countsOf(entries, next.snapshot),
      manifest_path: store.uri(key),
      manifest_length: BigInt(body.length),
      partitions: next.spec.summaries(partitions.map(({ entry }) => entry.values)),
    };
  }

  /** A folder is listed only if it has changed, and only the footers of its new files are read. */
  private async entriesOf(partition: PublishedPartition, earlier: readonly KeyedEntry[]): Promise<ManifestEntry[]> {
    const { entry, build } = partition;
    const kept = earlier.filter(({ key }) => isOwnFile(entry, key));
    const existing = kept.map((one): ManifestEntry => ({ ...one.entry, status: EXISTING }));
    if (Number(rowsIn(existing)) === build?.rows) return existing;

    const files = (await this.publishedFiles(partition)).filter(({ key }) => !kept.some((one) => one.key === key));
    const added = await pMap(files, (file) => this.newEntry(partition, file), { concurrency: CONCURRENCY });
    const rows = Number(rowsIn([...existing, ...added]));
    if (rows !== build?.rows)
      throw this.mismatch(entry.location, `${count(rows, "row")}, where ${build?.rows} were published`);
    // An empty file is left out, since no reader needs it and its footer does not show how its columns are spelt.
    return [...existing, ...added.filter(({ data_file }) => data_file.record_count > 0n)];
  }

  private async publishedFiles({ entry, build }: PublishedPartition): Promise<StoredObject[]> {
    const files = ownDataFiles(entry, await this.store.list(entry.location));
    if (files.length !== build?.files)
      throw this.mismatch(entry.location, `${count(files.length, "file")}, where ${build?.files} were published`);
    if (files.some(({ archived }) => archived)) throw this.mismatch(entry.location, "a file that is archived");
    return files;
  }

  private async newEntry({ entry }: PublishedPartition, file: StoredObject): Promise<ManifestEntry> {
    const { snapshot, spec, mapping } = this.next;
    const statistics = statisticsIn(await readFooter(this.store, file));
    if (!statistics) throw this.mismatch(entry.location, `${nameOf(file.key)}, which is not Parquet`);
    return {
      status: ADDED,
      snapshot_id: snapshot.id,
      sequence_number: snapshot.sequence,
      file_sequence_number: snapshot.sequence,
      data_file: {
        ...metricsOf(statistics.chunks, mapping),
        file_path: this.store.uri(file.key),
        partition: spec.record(entry.values),
        record_count: statistics.rows,
        file_size_in_bytes: BigInt(file.size),
      },
    };
  }

  private mismatch(location: string, what: string): MismatchedFilesError {
    return new MismatchedFilesError(`${this.store.uri(location)} holds ${what}`, { runbook: "catalog-or-tier-lost" });
  }
}
