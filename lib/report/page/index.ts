/** The report as one page. It has no script: a link shows a table's page through CSS's `:target`. */
import { createHash } from "node:crypto";
import { groupBy, unique } from "../../../util/collections";
import { runbookPath } from "../../../util/package-root";
import { count } from "../../../util/text";
import type { Concern, LakeFacts, TableFacts } from "../facts";
import { CALENDAR_AXES } from "./calendar";
import { ARROW, graph } from "./graph";
import { type Content, grid, html, Markup } from "./html";
import { badge, CELLS, linkTo, STATES, timeOf } from "./marks";
import { STYLE } from "./style";
import { kindOf, stateBadges, tablePage, totalOf } from "./table";

const CONCERNS_OPEN = 8;
const AFFECTED_NAMED = 5;

/** Should any text ever get through as markup, it can still run nothing and fetch nothing. */
const POLICY = `default-src 'none'; base-uri 'none'; form-action 'none'; style-src 'sha256-${createHash("sha256").update(STYLE).digest("base64")}'`;

/** `runbookText` gives a runbook by its name. Those that are named go into the page, so that they need no network. */
export function reportPage(facts: LakeFacts, runbookText: (name: string) => string): string {
  const { name, environment, madeAt, attention, tables } = facts;
  const edges = tables.flatMap(({ name, dependsOn }) => dependsOn.map(({ table }) => ({ table, reader: name })));
  const readers = groupBy(edges, ({ table }) => table);
  const pages = tables.map((table) => {
    const names = unique((readers.get(table.name) ?? []).map(({ reader }) => reader));
    const own = attention.filter(({ subject }) => subject === table.name);
    const upstream = attention.filter(({ affects }) => affects?.includes(table.name));
    const causes = unique(upstream.map(({ subject }) => subject));
    return tablePage(table, names, [
      causes.length > 0 && html`<p><strong>Affected by what needs attention in ${someOf(causes)}.</strong></p>`,
      concernList(own, () => false),
    ]);
  });
  const runbooks = unique(attention.map(({ runbook }) => runbook)).map(
    (runbook) => html`<section class="page" id="runbook-${runbook}" tabindex="-1">
      <p><a href="#attention">Needs attention</a></p><h2>${runbookPath(runbook)}</h2><pre>${runbookText(runbook)}</pre></section>`,
  );
  return html`<!doctype html><html lang="en"><head><meta charset="utf-8">
    <meta http-equiv="Content-Security-Policy" content="${POLICY}"><meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${name}: lake report</title><style>${new Markup(STYLE)}</style></head><body>
    <svg class="definitions" aria-hidden="true"><defs>${CELLS}${CALENDAR_AXES}${ARROW}</defs></svg>
    <header><h1>${name} <span class="quiet">${environment}, as of ${timeOf(madeAt)}</span></h1>
    <nav><a href="#attention">Needs attention</a><a href="#graph">Graph</a><a href="#tables">Tables</a></nav></header>
    <main>${pages}${runbooks}${overview(facts)}</main></body></html>`.source;
}

/** It comes after the pages, so that CSS can hide it while one of them is the target. */
function overview({ attention, tables }: LakeFacts): Markup {
  const names = new Set(tables.map(({ name }) => name));
  const list = (some: readonly Concern[]) =>
    concernList(some, (subject) => (names.has(subject) ? linkTo(subject) : subject));
  const [first, rest] = [attention.slice(0, CONCERNS_OPEN), attention.slice(CONCERNS_OPEN)];
  const byState = groupBy(tables, ({ state }) => state);
  const legend = STATES.map(
    (state) => byState.has(state) && badge(state, `${count(byState.get(state)?.length ?? 0, "table")} ${state}`),
  );
  return html`<div id="overview">
    <section id="attention" tabindex="-1"><h2>Needs attention</h2>
    ${attention.length === 0 && html`<p>Nothing.</p>`}${list(first)}
    ${rest.length > 0 && html`<details><summary>${rest.length.toLocaleString("en-US")} more</summary>${list(rest)}</details>`}
    <p class="quiet">This page holds no value from any row, so it leaves the causes to the commands. <code>glue-lake doctor</code> also checks the files.</p></section>
    <section id="graph" tabindex="-1"><h2>Graph</h2><p>${legend}</p>${tables.length > 0 ? graph(tables) : html`<p>The lake has no tables yet.</p>`}</section>
    <section id="tables" tabindex="-1"><h2>Tables</h2>${tableList(tables)}</section></div>`;
}

function concernList(concerns: readonly Concern[], title: (subject: string) => Content): Content {
  const items = concerns.map(({ level, subject, message, examples, command, runbook, affects = [] }) => {
    const heading = title(subject);
    return html`<li class="${level}"><p><strong>${badge(level === "problem" ? "failed" : "stale", level)}${heading && [heading, ": "]}${message}</strong></p>
      ${examples.length > 0 && html`<ul>${examples.map((example) => html`<li>${example}</li>`)}</ul>`}
      ${affects.length > 0 && html`<p class="quiet">It affects ${someOf(affects)}.</p>`}
      <p><code class="command">${command}</code> <a href="#runbook-${runbook}">Runbook: ${runbook}</a></p></li>`;
  });
  return items.length > 0 && html`<ul class="concerns">${items}</ul>`;
}

function someOf(tables: readonly string[]): Content {
  const more = tables.length - AFFECTED_NAMED;
  const links = tables.slice(0, AFFECTED_NAMED).map((name, place) => [place > 0 && ", ", linkTo(name)]);
  return [links, more > 0 && ` and ${count(more, "more table")}`];
}

function tableList(tables: readonly TableFacts[]): Markup {
  const rows = tables
    .toSorted((left, right) => STATES.indexOf(left.state) - STATES.indexOf(right.state))
    .map((table) => [
      ...[linkTo(table.name), stateBadges(table), kindOf(table), totalOf(table, "rows"), totalOf(table, "rejected")],
      table.runs[0] && timeOf(table.runs[0].startedAt),
    ]);
  return grid("Tables", ["Table", "State", "Kind", "Rows", "Rejected", "Last run"], rows);
}
