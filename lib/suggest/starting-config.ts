/** Turns the description of a sample into a mapping and a spec. */
import { stringify } from "csv-stringify/sync";
import type { Sample, SampleColumn } from "../contract/sample";
import type { SecretReference } from "../contract/secrets";

export interface SuggestedColumn {
  readonly source: string;
  readonly name: string;
  /** Its type in the table. */
  readonly type: string;
  readonly personal: string | null;
  /** What the spec does with it, or what a person must still decide. */
  readonly remark: string;
}

export interface StartingConfig {
  readonly mapping: string;
  readonly spec: string;
  readonly columns: readonly SuggestedColumn[];
}

interface Treatment {
  readonly column: SampleColumn;
  readonly type: string;
  readonly remark?: string;
  readonly changetype?: string;
  readonly date?: { readonly format: string };
  readonly timestamp?: { readonly format: string };
  readonly currency?: { readonly format: string; readonly euro: boolean };
  readonly hash?: true;
}

/** Each digest names its salt, so that none is left without by a later `salt: false` in `defaults.yml`. */
export function startingConfig(sample: Sample, salt: SecretReference): StartingConfig {
  const treatments = sample.columns.map(treatmentOf);
  const entries = (step: "date" | "timestamp" | "currency") =>
    treatments.flatMap((treatment) => (treatment[step] ? [{ field: treatment.column.name, ...treatment[step] }] : []));
  const steps = {
    changetype: Object.fromEntries(treatments.flatMap((t) => (t.changetype ? [[t.column.name, t.changetype]] : []))),
    date: entries("date"),
    timestamp: entries("timestamp"),
    currency: entries("currency"),
    hash: treatments.filter(({ hash }) => hash).map(({ column }) => ({ field: column.name, salt })),
    ...sample.steps,
  };
  const used = Object.entries(steps).filter(([, parameters]) => Object.keys(parameters ?? {}).length > 0);
  return {
    mapping: stringify([["SourceName", "DestName"], ...sample.columns.map((c) => [sourceName(c.source), c.name])]),
    spec: `${JSON.stringify({ input_spec: sample.inputSpec, transform_spec: Object.fromEntries(used) }, null, 2)}\n`,
    columns: treatments.map(({ column: { source, name, personal }, type, remark }) => {
      const warning = personal && `looks like personal data (${personal.kind})`;
      const remarks = [warning, remark].filter(Boolean).join("; ");
      return { source, name, type, personal: personal?.kind ?? null, remark: remarks };
    }),
  };
}

/** Backticks keep a heading such as `=1+1` from running when the mapping is opened in a spreadsheet. */
function sourceName(source: string): string {
  return /^\s*[=+@-]|^$/.test(source) ? `\`${source.replaceAll("`", "``")}\`` : source;
}

function treatmentOf(column: SampleColumn): Treatment {
  const [format, ...others] = column.dateFormats ?? [];
  const asText = { column, type: "string", changetype: "string" };
  if (column.personal?.isIdentifier && /^(string|int|bigint|decimal\(\d+,0\))$/.test(column.type)) {
    return { ...asText, hash: true, remark: "hashed" };
  }
  if (format && others.length > 0) {
    return { ...asText, remark: `kept as text: ${[format, ...others].join(" and ")} both fit. Add a date transform` };
  }
  if (format && /(?<!y)yy(?!y)/.test(format)) {
    return { ...asText, remark: `kept as text: ${format} fits, but would put every date in 2000-2099` };
  }
  if (format) {
    const type = /h|^epoch_/i.test(format) ? "timestamp" : "date";
    return { column, type, [type]: { format }, remark: format };
  }
  if (column.isAmbiguous) return { ...asText, remark: "kept as text: its points may mark thousands or decimals" };
  if (column.currency) {
    const remark = `an amount with a decimal ${column.currency.euro ? "comma" : "point"}`;
    return { column, type: "decimal(18,2)", currency: { format: "18,2", ...column.currency }, remark };
  }
  return { column, type: column.declare ?? column.type, changetype: column.declare };
}
