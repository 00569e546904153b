/** Finds a product's settings: the YAML between two `---` in its opening comment or docstring. */
import { ConfigDocument, placeAt } from "../core/document";
import type { TextFile } from "../core/files";
import type { Problems } from "../core/problems";

/** Comments of one line, such as a licence, may stand before the opening comment or docstring. */
const LANGUAGES = {
  sql: { opening: /^(?:\s|--.*[\r\n])*\/\*(?<body>[\s\S]*?)\*\//d, frame: "/*--- and ---*/" },
  python: { opening: /^(?:\s|#.*[\r\n])*[rR]?("""|''')(?<body>[\s\S]*?)\1/d, frame: '"""--- and ---"""' },
};
const FENCE = /(?<=^[ \t]*)---(?=\s|$)|(?<=\s)---(?=[ \t]*$)/gm;
/** A comment may well start with one of these words and a colon, so they count as settings only after a line of dashes. */
const PLAIN_WORDS = ["description", "columns", "rules", "sources"];

export interface FrontMatter {
  readonly settings?: ConfigDocument;
  /** The file's text, blank up to the end of the comment that holds the settings. */
  readonly code: string;
}

/** Reports why and returns undefined if the settings cannot be read, or if one of `keys` is outside them. */
export function readFrontMatter(
  file: TextFile,
  language: keyof typeof LANGUAGES,
  keys: readonly string[],
  problems: Problems,
): FrontMatter | undefined {
  const { text } = file;
  const { opening, frame } = LANGUAGES[language];
  const refuse = (offset: number, cause: string) => {
    const advice = `Settings go at the top of the file, between the lines ${frame}`;
    return void problems.error(placeAt(file, offset), `${cause}. ${advice}`);
  };
  const comment = opening.exec(text);
  const [bodyStart = 0, bodyEnd = 0] = comment?.indices?.groups?.body ?? [];
  const fences = [...text.slice(bodyStart, bodyEnd).matchAll(FENCE)].map(({ index }) => bodyStart + index);
  const [first, second, third] = fences;
  if (third !== undefined) return refuse(third, "this is the third --- of the front matter, which has two");
  if (first !== undefined && second === undefined) return refuse(first, "this --- has no partner in its comment");

  const [start, end] = first === undefined ? [0, 0] : [first + "---".length, second];
  // In Python's code, `name:` is ordinary syntax.
  const searched = language === "sql" ? text : text.slice(0, bodyEnd);
  const outside = blank(searched.slice(0, end), start) + searched.slice(end);
  const misplaced = misplacedSetting(outside, keys);
  if (misplaced)
    return refuse(misplaced.offset, `${misplaced.key} is outside the front matter, so it would be ignored`);
  if (first === undefined)
    return language === "sql" ? { code: text } : refuse(0, "a product in Python must list its sources");

  const yaml = blank(text.slice(0, start)) + text.slice(start, end);
  const settings = ConfigDocument.parse({ ...file, text: yaml }, problems);
  const opened = comment?.[0] ?? "";
  return settings && { settings, code: blank(opened) + text.slice(opened.length) };
}

function misplacedSetting(text: string, keys: readonly string[]): { key: string; offset: number } | undefined {
  const distinctive = keys.filter((key) => !PLAIN_WORDS.includes(key));
  const atLineStart = String.raw`(?:^|/\*)[-*{"' \t]*(${distinctive.join("|")})`;
  const afterDashes = String.raw`[-–—][ \t]*[\r\n][\s*{"']*(${keys.join("|")})`;
  const found = new RegExp(`(?:${atLineStart}|${afterDashes})["']?[ \\t]*:(?!:)`, "m").exec(text);
  const key = found?.[1] ?? found?.[2];
  return found && key ? { key, offset: found.index + found[0].lastIndexOf(key) } : undefined;
}

/** Blanks the text from `start` on, so that what follows keeps its line and column. */
function blank(text: string, start = 0): string {
  return text.slice(0, start) + text.slice(start).replace(/[^\r\n]/g, " ");
}
