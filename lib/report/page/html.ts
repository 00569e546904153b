/** Markup in which whatever is interpolated is text, unless it is markup itself. */
import { printable } from "../../../util/text";

export class Markup {
  constructor(readonly source: string) {}
}

export type Content = Markup | string | number | false | undefined | readonly Content[];

/** A line break of the template, with its indentation, stands for nothing. */
export function html(template: TemplateStringsArray, ...contents: Content[]): Markup {
  return new Markup(template.map((part, index) => part.replace(/\n\s*/g, "") + render(contents[index])).join(""));
}

/** A number in a cell goes to the right. Each table scrolls by itself, from the keyboard too. */
export function grid(label: string, headings: readonly string[], rows: readonly (readonly Content[])[]): Markup {
  const isNumeric = headings.map((_, column) => rows.some((row) => typeof row[column] === "number"));
  const align = (column: number) => isNumeric[column] && html` class="n"`;
  const cell = (content: Content, column: number) =>
    html`<td${align(column)}>${typeof content === "number" ? content.toLocaleString("en-US") : content}</td>`;
  return html`<div class="scroll" role="region" aria-label="${label}" tabindex="0"><table>
    <thead><tr>${headings.map((heading, column) => html`<th scope="col"${align(column)}>${heading}</th>`)}</tr></thead>
    <tbody>${rows.map((row) => html`<tr>${row.map(cell)}</tr>`)}</tbody>
  </table></div>`;
}

function render(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (content === false || content === undefined) return "";
  if (typeof content === "object") return content.map(render).join("");
  const lines = String(content).split("\n").map(printable);
  return lines.join("\n").replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
