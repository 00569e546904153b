/** The tables and what they read, laid out by dagre. */
import { Graph, layout } from "@dagrejs/dagre";
import { groupBy } from "../../../util/collections";
import type { TableFacts } from "../facts";
import { html, type Markup } from "./html";
import { STATES } from "./marks";

const CHARACTER_WIDTH = 7.3;
const NODE_HEIGHT = 42;
const LONGEST_LABEL = 44;

export const ARROW = html`<marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" markerHeight="7" orient="auto"><path d="M0 0l8 4-8 4z"/></marker>`;

/** A picture for each group of connected tables, the worst first: one picture of 500 tables could not be read. */
export function graph(tables: readonly TableFacts[]): Markup {
  const rank = (group: readonly TableFacts[]) => Math.min(...group.map(({ state }) => STATES.indexOf(state)));
  const groups = connected(tables).sort((left, right) => rank(left) - rank(right));
  return html`<div class="flow graph scroll" role="region" aria-label="The graph of tables" tabindex="0">${groups.map(picture)}</div>`;
}

function connected(tables: readonly TableFacts[]): TableFacts[][] {
  const parents = new Map<string, string>();
  const rootOf = (name: string): string => {
    const parent = parents.get(name) ?? name;
    return parent === name ? name : rootOf(parent);
  };
  for (const { name, dependsOn } of tables) {
    for (const { table } of dependsOn) parents.set(rootOf(name), rootOf(table));
  }
  return [...groupBy(tables, ({ name }) => rootOf(name)).values()];
}

function picture(tables: readonly TableFacts[]): Markup {
  const laid = new Graph().setGraph({ rankdir: "LR", nodesep: 12, ranksep: 44, marginx: 4, marginy: 4 });
  for (const { name } of tables) {
    laid.setNode(name, {
      width: Math.ceil(Math.max(labelOf(name).length, 12) * CHARACTER_WIDTH) + 20,
      height: NODE_HEIGHT,
    });
  }
  const edges = tables.flatMap(({ name, dependsOn }) =>
    dependsOn.map(({ table, how }) => ({ v: table, w: name, how })),
  );
  for (const { v, w } of edges) laid.setEdge(v, w, {});
  layout(laid);
  const lines = edges.map(({ v, w, how }) => {
    const points = laid
      .edge(v, w)
      .points.map(({ x, y }: { x: number; y: number }) => `${Math.round(x)} ${Math.round(y)}`);
    return html`<path class="edge ${how}" d="M${points.join("L")}" marker-end="url(#arrow)"/>`;
  });
  const boxes = tables.map(({ name, state }) => {
    const { x, y, width } = laid.node(name);
    return html`<a href="#${name}" aria-label="${name}: ${state}"><g class="node ${state}" transform="translate(${Math.round(x - width / 2)} ${Math.round(y - NODE_HEIGHT / 2)})">
      <title>${name}</title><rect width="${width}" height="${NODE_HEIGHT}" rx="6"/><text x="10" y="17">${labelOf(name)}</text>
      <use href="#mark-${state}" x="10" y="24"/><text x="26" y="34">${state}</text></g></a>`;
  });
  const { width, height } = laid.graph();
  return html`<svg width="${Math.ceil(width)}" height="${Math.ceil(height)}">${lines}${boxes}</svg>`;
}

function labelOf(name: string): string {
  return name.length > LONGEST_LABEL
    ? `${name.slice(0, LONGEST_LABEL / 2)}…${name.slice(1 - LONGEST_LABEL / 2)}`
    : name;
}
