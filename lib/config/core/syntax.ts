/** Parses JSON and YAML into one kind of tree, in which each value knows its place and its spelling. */
import { type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { isAlias, isMap, isScalar, isSeq, type ParsedNode, parseDocument } from "yaml";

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
  const { contents, errors, warnings } = parseDocument(text, {
    schema: "core",
    resolveKnownTags: false,
    stringKeys: true,
    // A repeated key gets the same message as in JSON.
    uniqueKeys: false,
    prettyErrors: false,
  });
  const [fault] = [...errors, ...warnings];
  if (fault) {
    const cause = fault.code === "MULTIPLE_DOCS" ? "a second document starts here; remove the ---" : fault.message;
    throw new SyntaxProblem(`this is not valid YAML: ${cause}`, fault.pos[0]);
  }
  return contents ? fromYaml(contents, 0) : { offset: 0, json: "{}", members: [] };
}

/** A key with no value has no node, and takes its parent's offset. */
function fromYaml(node: ParsedNode | null, parentOffset: number): ValueNode {
  const offset = node?.range[0] ?? parentOffset;
  if (isAlias(node))
    throw new SyntaxProblem("an alias is not supported; write its value out, or quote the text", offset);
  if (isSeq(node)) {
    const items = node.items.map((item) => fromYaml(item, offset));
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
  if (typeof node?.value !== "number") return { offset, json: JSON.stringify(node?.value ?? null) };
  if (JSON_NUMBER.test(node.source)) return { offset, json: node.source };
  const advice = "Put it in quotes if it is text, or else write the number plainly";
  throw new SyntaxProblem(`YAML would read ${node.source} as ${node.value}. ${advice}`, offset);
}
