/** Parses JSON and YAML into one kind of tree, in which each value knows its place and its spelling. */
import { type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { type ErrorCode, isAlias, isMap, isScalar, isSeq, type ParsedNode, parseDocument } from "yaml";

export interface ValueNode {
  readonly offset: number;
  /** The value as JSON, with its numbers spelt and its keys ordered as in the file. */
  readonly json: string;
  readonly items?: readonly ValueNode[];
  /** Every member of an object, even one whose key is repeated. */
  readonly members?: readonly Member[];
}

interface Member {
  readonly key: string;
  readonly offset: number;
  readonly value: ValueNode;
}

/** A mistake at an offset of the text. */
export class SyntaxProblem extends Error {
  constructor(
    message: string,
    readonly offset: number,
  ) {
    super(message);
  }
}

const QUOTE_IT = 'Put text in quotes if it has ": " or starts with a symbol, and indent the keys of one object alike';
/** For the mistakes that the library describes in the words of the YAML specification. */
const YAML_CAUSES: Partial<Record<ErrorCode, string>> = {
  MULTIPLE_DOCS: "a second document starts here; remove the ---",
  TAB_AS_INDENT: "this line is indented with a tab; use spaces",
  BLOCK_AS_IMPLICIT_KEY: `a key cannot start here. ${QUOTE_IT}`,
  MULTILINE_IMPLICIT_KEY: `this key lacks its colon, or the space after it. ${QUOTE_IT}`,
  UNEXPECTED_TOKEN: `this was not expected here. ${QUOTE_IT}`,
};

const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$/;

export function parseJson(text: string): ValueNode {
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { disallowComments: true });
  if (root && !errors[0]) return fromJson(root, text);
  const cause = errors[0] ? printParseErrorCode(errors[0].error).replace(/\B[A-Z]/g, " $&") : "it is empty";
  throw new SyntaxProblem(`this is not valid JSON: ${cause.toLowerCase()}`, errors[0]?.offset ?? 0);
}

function fromJson({ type, offset, length, children = [] }: Node, text: string): ValueNode {
  const node = { offset, json: text.slice(offset, offset + length) };
  if (type === "array") return { ...node, items: children.map((child) => fromJson(child, text)) };
  if (type !== "object") return node;
  const members = children.flatMap(({ offset, children: [key, value] = [] }) =>
    key && value ? { key: String(key.value), offset, value: fromJson(value, text) } : [],
  );
  return { ...node, members };
}

/** YAML 1.2, so `no` is text. A file with nothing but comments is an empty object. */
export function parseYaml(text: string): ValueNode {
  const pasted = /^(?: *|[^"'#\r\n]*:)\u00a0/m.exec(text);
  if (pasted) {
    const cause = "this is a no-break space, as in text copied from a web page. Replace each with a plain space";
    throw new SyntaxProblem(cause, pasted.index + pasted[0].length - 1);
  }
  // The library does not take a lone carriage return for a line end, so a comment would swallow the rest of the file.
  const { contents, errors, warnings } = parseDocument(text.replace(/\r(?!\n)/g, "\n"), {
    schema: "core",
    resolveKnownTags: false,
    stringKeys: true,
    // A repeated key gets the same message as in JSON.
    uniqueKeys: false,
    prettyErrors: false,
  });
  const [fault] = [...errors, ...warnings];
  if (fault) {
    throw new SyntaxProblem(`this is not valid YAML: ${YAML_CAUSES[fault.code] ?? fault.message}`, fault.pos[0]);
  }
  return isBlank(contents) ? { offset: 0, json: "{}", members: [] } : fromYaml(contents, 0);
}

function isBlank(node: ParsedNode | null): boolean {
  return !node || (isScalar(node) && node.value === null && node.source === "");
}

/** YAML reads a missing value as null, which would drop a column or blank it. It is more often text that needs quotes. */
function fromYaml(node: ParsedNode | null, keyOffset: number): ValueNode {
  if (!node || isBlank(node)) {
    const advice =
      "Put text in quotes if it has a #, a brace or, between braces, a comma. Write null or {} if that is meant";
    throw new SyntaxProblem(`this has no value. ${advice}`, keyOffset);
  }
  const offset = node.range[0];
  if (isAlias(node))
    throw new SyntaxProblem("an alias is not supported; write its value out, or quote the text", offset);
  if (isSeq(node)) {
    const items = node.items.map((item) => fromYaml(item, item.range[0]));
    return { offset, json: `[${items.map(({ json }) => json).join(",")}]`, items };
  }
  if (isMap(node)) {
    const members = node.items.map(({ key, value }) => {
      const at = key?.range[0] ?? offset;
      return { key: String(isScalar(key) ? key.value : ""), offset: at, value: fromYaml(value, at) };
    });
    const pairs = members.map(({ key, value }) => `${JSON.stringify(key)}:${value.json}`);
    return { offset, json: `{${pairs.join(",")}}`, members };
  }
  if (node.type === "PLAIN" && /^[“”‘’„].*[“”‘’]$/.test(node.source)) {
    throw new SyntaxProblem('YAML would take these curly quotes for part of the text. Write " for each', offset);
  }
  if (typeof node.value !== "number") return { offset, json: JSON.stringify(node.value) };
  if (JSON_NUMBER.test(node.source)) return { offset, json: node.source };
  const advice = "Put it in quotes if it is text, or else write the number plainly";
  throw new SyntaxProblem(`YAML would read ${node.source} as ${node.value}. ${advice}`, offset);
}
