/** Each shape of feed against a floor that reads that shape. */
import { join } from "node:path";
import * as files from "./feed-files";
import { type Feed, writeFeed } from "./feed-files";
import { sideBySide } from "./measure";
import {
  build,
  checkEqual,
  emptyFolder,
  type Figure,
  type FloorKind,
  floor,
  growth,
  ratio,
  SCRATCH,
  TYPES,
  tableOf,
} from "./workbench";

interface Shape extends Partial<Feed> {
  readonly what: string;
  readonly save: files.Save;
  readonly floor: FloorKind;
  /** For a format that PySpark cannot read: how the floor's files are saved. */
  readonly floorSave?: files.Save;
  readonly config?: Record<string, object>;
  /** The name under which its growth from a tenth of the rows is given. */
  readonly growth?: string;
}

const USUAL = { days: 10, filesADay: 1, rows: 2_000_000 };

const SHAPES: Record<string, Shape> = {
  json: { what: "JSON Lines, 2 million rows", save: files.asJsonLines, floor: "json", growth: "JSON" },
  gzip: { what: "The same, gzipped, four files a day", save: files.asGzippedJsonLines, floor: "json", filesADay: 4 },
  windows: {
    what: "Windows-1252 CSV with semicolons",
    save: files.asWindowsCsv,
    floor: "windows",
    config: {
      "transformation-spec/Shop-Orders.json": {
        input_spec: { encoding: "cp1252" },
        transform_spec: { changetype: TYPES },
      },
    },
  },
  malformed: { what: "CSV with one malformed row in each file", save: files.asCsvWithBadRow, floor: "malformed" },
  xml: { what: "XML, 600,000 rows", save: files.asXml, floor: "xml", rows: 600_000 },
  small: { what: "5,000 small files", save: files.asCsv, floor: "plain", filesADay: 500 },
  untyped: { what: "CSV with no types declared", save: files.asCsv, floor: "untyped", config: {} },
  parquet: { what: "Parquet", save: files.asParquet, floor: "parquet" },
  avro: {
    what: "Avro, against the floor for Parquet",
    save: files.asAvro,
    floor: "parquet",
    floorSave: files.asParquet,
  },
  "large-csv": { what: "One CSV file of 4 million rows", save: files.asCsv, floor: "plain", days: 1, rows: 4_000_000 },
  "large-json": { what: "One file of 2 million JSON lines", save: files.asJsonLines, floor: "json", days: 1 },
};

async function measureShape(shape: Shape, rounds: number): Promise<Figure[]> {
  const feed = { ...USUAL, ...shape };
  const source = await saved("feed", feed);
  const floorSource = shape.floorSave ? await saved("floor-feed", { ...feed, save: shape.floorSave }) : source;
  const best = await sideBySide(rounds, {
    floor: () => floor(shape.floor, floorSource, emptyFolder("floor")),
    lake: () => build("lake", source, shape.config),
  });
  await checkEqual(tableOf("lake"), join(SCRATCH, "floor"));
  const figures = [ratio(shape.what, best.lake, best.floor)];
  if (!shape.growth) return figures;
  const tenth = await saved("feed", { ...feed, rows: feed.rows / 10 });
  const small = await sideBySide(rounds, { "a tenth": () => build("lake", tenth, shape.config) });
  return [...figures, ...growth(shape.growth, best.lake, small["a tenth"])];
}

async function saved(name: string, feed: Feed): Promise<string> {
  const folder = emptyFolder(name);
  await writeFeed(folder, feed);
  return folder;
}

export const FEED_CASES = Object.fromEntries(
  Object.entries(SHAPES).map(([name, shape]) => [name, (rounds: number) => measureShape(shape, rounds)]),
);
