/** One table's own page. */
import { sum } from "../../../util/collections";
import { count } from "../../../util/text";
import { WHOLE } from "../../lake/slice";
import { RECENT_SLICES, type TableFacts } from "../facts";
import { calendar, chart, datesOf, spansOf } from "./calendar";
import { type Content, grid, html, type Markup } from "./html";
import { badge, linkTo, STATES, type State, timeOf } from "./marks";

const SPANS_SHOWN = 20;
const COUNTS_SHOWN = 14;
const DEPENDENCIES = { reads: "Reads", consults: "Its rules consult", waitsFor: "Waits for" } as const;
const OUTCOME_STATES: Readonly<Record<string, State>> = { succeeded: "current", superseded: "stale" };
const KINDS: Readonly<Record<TableFacts["kind"], string>> = {
  cleanse: "cleanse",
  sql: "SQL",
  python: "Python",
  currentState: "current state",
  snapshots: "snapshots",
  history: "history",
  entities: "entities",
};

export function kindOf({ kind, grain }: TableFacts): string {
  return `${KINDS[kind]}, ${grain === "whole" ? "built whole" : `by ${grain}`}`;
}

export function totalOf({ slices }: TableFacts, amount: "rows" | "rejected"): number {
  return sum(slices, (slice) => slice[amount] ?? 0);
}

/** `2 days stale`, `28 days current`. */
export function stateBadges({ grain, state, counts }: TableFacts): Content {
  if (grain === "whole" || state === "empty") return badge(state);
  return STATES.map((one) => one !== "empty" && !!counts[one] && badge(one, `${count(counts[one], grain)} ${one}`));
}

export function tablePage(table: TableFacts, readers: readonly string[], concerns: Content): Markup {
  const { name, description, dependsOn } = table;
  const neighbours = (label: string, names: readonly string[]) =>
    names.length > 0 && html`<p>${label} ${names.map((other, n) => [n > 0 && ", ", linkTo(other)])}.</p>`;
  const dependencies = Object.entries(DEPENDENCIES).map(([how, label]) => {
    const tables = dependsOn.filter((one) => one.how === how).map((one) => one.table);
    return neighbours(label, tables);
  });
  const totals = `${count(totalOf(table, "rows"), "row")}, ${totalOf(table, "rejected").toLocaleString("en-US")} rejected`;
  return html`<section class="page" id="${name}" tabindex="-1" aria-label="${name}">
    <p><a href="#tables">All tables</a></p><h2>${name}</h2>
    <p>${stateBadges(table)}<span class="quiet">${kindOf(table)}; ${totals}</span></p>
    ${description && html`<p>${description}</p>`}
    ${dependencies}
    ${neighbours("Needed by", readers)}${concerns}
    ${overTime(table)}${rules(table)}${columns(table)}${runs(table)}
  </section>`;
}

function overTime({ slices, grain }: TableFacts): Content {
  const periods = slices.filter(({ id }) => id !== WHOLE);
  if (periods.length === 0) return slices.map(({ cause }) => cause && html`<p>Why it is not current: ${cause}.</p>`);
  const [spans, unit] = [spansOf(periods).reverse(), grain === "month" ? "Months" : "Days"];
  const rows = spans.slice(0, SPANS_SHOWN).map((span) => [datesOf(span), span.length, badge(span.state), span.cause]);
  const latest = periods.slice(-COUNTS_SHOWN).reverse();
  const counts = latest.map(({ id, rows, rejected }) => [id, rows, rejected]);
  return html`<h3>Calendar</h3>${calendar(periods)}
    <details><summary>The states, as a list</summary>${grid("States", ["When", unit, "State", "Why"], rows)}
    ${spans.length > SPANS_SHOWN && html`<p class="quiet">And ${count(spans.length - SPANS_SHOWN, "earlier span")}.</p>`}</details>
    <h3>Rows</h3><div class="flow">
    ${chart("Published", periods, ({ rows }) => rows ?? 0)}${chart("Rejected", periods, ({ rejected }) => rejected ?? 0)}</div>
    <details><summary>The latest, as numbers</summary>
    ${grid("Latest counts", ["When", "Published", "Rejected"], counts)}</details>`;
}

function rules({ rules, grain }: TableFacts): Content {
  const rows = rules.map(({ rule, stage, action, checked, failed, failedRows }) => {
    const last = grain === "whole" ? "" : ` on ${failed.length} of ${checked}, last ${failed.at(-1)}`;
    const result = failed.length > 0 ? badge("failed", `failed${last}`) : badge("current", "passed");
    return [html`<code>${rule}</code>`, stage, action, result, failedRows];
  });
  const scope = grain !== "whole" && html` <span class="quiet">on the latest ${RECENT_SLICES} ${grain}s</span>`;
  const headings = ["Rule", "Stage", "Action", "Result", "Failed rows"];
  return rows.length > 0 && html`<h3>Rules${scope}</h3>${grid("Rules", headings, rows)}`;
}

function columns({ columns }: TableFacts): Content {
  const rows = columns.map(({ name, type, description, isPartitionKey, sources, steps, protectedBy }) => [
    html`<code>${name}</code>${description && html`<div class="quiet">${description}</div>`}`,
    `${type}${isPartitionKey ? ", partition key" : ""}`,
    sources.join(", "),
    steps.join(", "),
    protectedBy.length > 0 && html`<strong>${protectedBy.join(", ")}</strong>`,
  ]);
  const headings = ["Column", "Type", "Made from", "Steps", "Protection"];
  return rows.length > 0 && html`<h3>Columns</h3>${grid("Columns", headings, rows)}`;
}

function runs({ runs }: TableFacts): Content {
  const rows = runs.map(({ run, kind, outcome, startedAt, endedAt, published, failed, rows, rejected }) => [
    timeOf(startedAt),
    kind,
    badge(OUTCOME_STATES[outcome] ?? "failed", outcome),
    ...[published, failed, rows, rejected, Math.round((endedAt - startedAt) / 1000)],
    html`<code>${run}</code>`,
  ]);
  const headings = ["Started", "Kind", "Outcome", "Built", "Failed", "Rows", "Rejected", "Seconds", "Run"];
  return rows.length > 0 && html`<h3>Recent runs</h3>${grid("Recent runs", headings, rows)}`;
}
