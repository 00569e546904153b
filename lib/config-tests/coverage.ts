/** Which tables a case tries. */
import { type Config, upstreamOf } from "../config";
import type { TableName } from "../lake/names";
import { type TestCase, tableFilesIn } from "./cases";
import { expectedTables } from "./expectations";

/** Those that it expects something of, and those that they are made from, back to its made-up rows. */
function coveredBy(testCase: TestCase, { targets }: Config): TableName[] {
  const given = tableFilesIn(testCase.given).map(({ table }) => table);
  const needed = new Set(expectedTables(testCase));
  return targets.toReversed().flatMap((target) => {
    if (given.includes(target.name) || !Object.values(target.outputs).some((table) => needed.has(table))) return [];
    for (const table of upstreamOf(target)) needed.add(table);
    return target.name;
  });
}

/** Made-up rows need only the columns that the case is about, so the other products that read them are left out. */
export function narrowedTo(testCase: TestCase, config: Config): Config {
  const given = tableFilesIn(testCase.given).map(({ table }) => table);
  const covered = coveredBy(testCase, config);
  if (given.length === 0 || covered.length === 0) return config;
  const targets = config.targets.filter(({ name, collect }) => collect || [...given, ...covered].includes(name));
  return { ...config, targets };
}

export function uncoveredBy(cases: readonly TestCase[], config: Config): TableName[] {
  const covered = new Set(cases.flatMap((testCase) => coveredBy(testCase, config)));
  return config.targets.map(({ name }) => name).filter((name) => !covered.has(name));
}
