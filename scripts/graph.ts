import { Command } from "commander";
import type { GraphNode } from "../lib";
import { groupBy } from "../util/collections";
import { count } from "../util/text";
import { formatOption } from "./support/arguments";
import { tabulate } from "./support/layout";
import type { Session } from "./support/session";

const DEPENDENCIES = { reads: "reads", consults: "has rules that consult", waitsFor: "waits for" } as const;
const ARROWS = { reads: "-->", consults: "-. rules .->", waitsFor: "-. before .->" } as const;
const COLOURS: Partial<Record<GraphNode["state"], string>> = {
  failed: "#f8c9c4",
  stale: "#fde7a9",
  missing: "#fde7a9",
  held: "#d9d2f0",
};

export function graphCommand(session: Session): Command {
  return new Command("graph")
    .description("show the tables in build order, with their dependencies and their states")
    .addOption(formatOption("mermaid draws in Markdown", ["text", "mermaid"]))
    .action(async ({ format }: { format: string }) => {
      const { tables } = await (await session.lake()).graph();
      session.result({ tables }, format === "mermaid" ? asMermaid(tables) : asText(tables));
    });
}

/** `current`, or `2 days stale, 28 days current`. */
function stateOf({ grain, state, counts }: GraphNode): string {
  if (grain === "whole" || state === "empty") return state;
  return Object.entries(counts)
    .map(([name, slices]) => `${count(slices, grain)} ${name}`)
    .join(", ");
}

function asText(nodes: readonly GraphNode[]): string[] {
  if (nodes.length === 0) return ["The lake has no tables."];
  const rows = nodes.map((node) => {
    const dependencies = [...groupBy(node.dependsOn, ({ how }) => how)].map(
      ([how, edges]) => `${DEPENDENCIES[how]} ${edges.map(({ table }) => table).join(", ")}`,
    );
    return [node.name, stateOf(node), dependencies.join("; ")];
  });
  return tabulate([["TABLE", "STATE", "DEPENDENCIES"], ...rows]);
}

/** A table's name holds only letters, digits, `_`, `-` and a dot, so it is safe in a quoted label. */
function asMermaid(nodes: readonly GraphNode[]): string[] {
  const id = (table: string) => `t${nodes.findIndex(({ name }) => name === table)}`;
  return [
    "flowchart LR",
    ...nodes.map((node) => `  ${id(node.name)}["${node.name}<br/>${stateOf(node)}"]`),
    ...nodes.flatMap(({ name, dependsOn }) =>
      dependsOn.map(({ table, how }) => `  ${id(table)} ${ARROWS[how]} ${id(name)}`),
    ),
    ...nodes
      .filter(({ state }) => COLOURS[state])
      .map(({ name, state }) => `  style ${id(name)} fill:${COLOURS[state]},color:#000`),
  ];
}
