import { decodeText, didYouMean } from "../../util/text";
import { inDerivedDatabase, type TableName } from "../lake/names";
import { placeAt } from "./core/document";
import { type ConfigFiles, isInsuranceLakeFile } from "./core/files";
import type { Place, Problems } from "./core/problems";
import type { Target } from "./core/target";

/** The tables that must be dealt with before this one. */
export function upstreamOf(target: Target): TableName[] {
  return [...target.sources, ...target.references, ...(target.waitsFor?.tables ?? [])];
}

interface Folder {
  readonly files: ConfigFiles;
  /** The tables that have a file. If one is not a target, its file's mistake has been reported already. */
  readonly declared: readonly TableName[];
}

/** Puts each table after everything it reads. Reports a table made twice, an unknown table and a cycle. */
export function inBuildOrder(targets: readonly Target[], { files, declared }: Folder, problems: Problems): Target[] {
  const producers = producersOf(targets, problems);
  const ordered = new Set<Target>();

  function visit(target: Target, trail: readonly Target[]): void {
    if (ordered.has(target)) return;
    const place = { file: target.declaredIn ?? target.name };
    if (trail.includes(target)) {
      const cycle = [...trail.slice(trail.indexOf(target)), target].map(({ name }) => name);
      problems.error(place, `these tables depend on each other in a cycle: ${cycle.join(" -> ")}`);
      return;
    }
    for (const name of upstreamOf(target)) {
      const producer = producers.get(name);
      if (producer) visit(producer, [...trail, target]);
      else if (!declared.includes(name)) {
        const message = `${target.name} depends on ${unknownTable(name, [...producers.keys()], place.file)}`;
        problems.error(mentionOf(name, place.file, files), message);
      }
    }
    ordered.add(target);
  }

  for (const target of targets) visit(target, []);
  return [...ordered];
}

function unknownTable(name: TableName, known: readonly TableName[], file: string): string {
  const product = inDerivedDatabase(name, "_consume");
  const declaration = isInsuranceLakeFile(file) ? "a spec" : "a feeds/<db>/<table>.yml";
  const hint = known.includes(product)
    ? ` The product is ${product}.`
    : didYouMean(name, known) || ` A table with nothing to configure is declared by ${declaration} that holds {}.`;
  return `${name}, which no configuration file declares.${hint}`;
}

/** Where a file first names a table, if it spells the name out. */
function mentionOf(name: TableName, path: string, files: ConfigFiles): Place {
  const { text } = decodeText(files.get(path) ?? new Uint8Array());
  const offset = text.search(new RegExp(String.raw`\b${name.replace(".", "\\.")}\b`, "i"));
  return offset < 0 ? { file: path } : placeAt({ path, text }, offset);
}

function producersOf(targets: readonly Target[], problems: Problems): Map<TableName, Target> {
  const producers = new Map<TableName, Target>();
  for (const target of targets) {
    for (const table of Object.values(target.outputs)) {
      const other = producers.get(table);
      if (other) problems.error({ file: target.declaredIn ?? table }, `${table} is also made by ${other.declaredIn}`);
      else producers.set(table, target);
    }
  }
  return producers;
}
