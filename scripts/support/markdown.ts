/** Text for a pull request. Names come from users' files, so they must not become links, mentions or HTML. */

/** GitHub refuses a comment of more than 65,536 characters. */
const MOST_ITEMS = 50;

export function markdownList(heading: string, items: readonly string[]): string[] {
  const more = items.length > MOST_ITEMS ? [`and ${items.length - MOST_ITEMS} more, which the text format lists`] : [];
  return ["", `### ${heading}`, "", ...[...items.slice(0, MOST_ITEMS), ...more].map((item) => `- ${item}`)];
}

export function plain(text: string): string {
  return text.replace(/[\\`*_[\]<>|~&$#]/g, "\\$&").replaceAll("@", "@\u200b");
}

export function code(text: string): string {
  return `\`${text.replaceAll("`", "'")}\``;
}
