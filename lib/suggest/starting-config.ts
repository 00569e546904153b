/** Turns the description of a sample into a feed's file. */
import { Document, isScalar, isSeq, visit } from "yaml";
import { hasShortYear } from "../config/transforms/patterns";
import type { Sample, SampleColumn } from "../contract/sample";
import type { SecretReference } from "../contract/secrets";

export interface SuggestedColumn {
  readonly source: string;
  readonly name: string;
  /** Its type in the table. */
  readonly type: string;
  readonly personal: string | null;
  /** What the feed does with it, or what a person must still decide. */
  readonly remark: string;
}

export interface StartingConfig {
  /** The feed's file, as YAML. */
  readonly feed: string;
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
    treatments.filter((one) => one[step]).map((one) => ({ field: one.column.name, ...one[step] }));
  const retyped = treatments.filter(({ changetype }) => changetype);
  const steps = {
    changetype: Object.fromEntries(retyped.map(({ column, changetype }) => [column.name, changetype])),
    date: entries("date"),
    timestamp: entries("timestamp"),
    currency: entries("currency"),
    hash: treatments.filter(({ hash }) => hash).map(({ column }) => ({ field: column.name, salt })),
    ...sample.steps,
  };
  const columns = treatments.map(({ column: { source, name, personal }, type, remark }) => {
    const warning = personal && `looks like personal data (${personal.kind})`;
    const remarks = [warning, remark].filter(Boolean).join("; ");
    return { source, name, type, personal: personal?.kind ?? null, remark: remarks };
  });
  return { feed: feedText(columns, { input_spec: sample.inputSpec, transform_spec: withoutEmpty(steps) }), columns };
}

function withoutEmpty(sections: object): object {
  return Object.fromEntries(Object.entries(sections).filter(([, section]) => Object.keys(section ?? {}).length > 0));
}

/** Each column's remark stands beside it, for whoever reviews the file. */
function feedText(columns: readonly SuggestedColumn[], specs: object): string {
  const feed = new Document({ mapping: {}, ...withoutEmpty(specs) }, { aliasDuplicateObjects: false });
  for (const { source, name, remark } of columns) {
    const dest = Object.assign(feed.createNode(name), { comment: remark && ` ${remark}` });
    feed.setIn(["mapping", source.trim() ? source : `\`${source}\``], dest);
  }
  visit(feed, {
    Collection(_, node, parents) {
      node.flow = node.items.every(isScalar) || (isSeq(parents.at(-1)) && !isSeq(node));
    },
  });
  return feed.toString({ lineWidth: 0, flowCollectionPadding: false });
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
  if (format && hasShortYear(format)) {
    return {
      ...asText,
      remark: `kept as text: ${format} fits, but names no century. Add a date transform with first_year`,
    };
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
