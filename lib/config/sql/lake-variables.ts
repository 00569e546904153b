/** Puts the values of `defaults.yml` into SQL as it is read, so that exactly those it uses are in its fingerprint. */
import type { LakeVariables } from "../core/lake-variables";
import { SqlError, type Token } from "./tokens";
import { BUILT_IN_VARIABLES, fragmentsOf, isBareString, isHarmless, type Quoting, quotedName } from "./variables";

/** The built-in variables stay as they are, and a brace in a value is doubled, so that it is never taken for one. */
export function withLakeVariables(tokens: readonly Token[], { values }: LakeVariables, quoting: Quoting): Token[] {
  const known = [...BUILT_IN_VARIABLES, ...values.keys()];
  return tokens.map((token, index) => {
    const parts = fragmentsOf(token, known);
    const own = parts.map((part) => (typeof part === "string" ? undefined : values.get(part.variable)));
    if (!own.some(Boolean)) return token;
    const textWith = (write: (value: string) => string) =>
      parts
        .map((part, at) => {
          if (typeof part === "string") return withBracesDoubled(part);
          return own[at] ? withBracesDoubled(write(own[at].text)) : `{${part.variable}}`;
        })
        .join("");
    const inName = (quote: string) => (value: string) => quotedName(value, quote).slice(1, -1);

    if (token.kind === "string") return { ...token, text: textWith(quoting.escape) };
    if (token.kind === "name") return { ...token, text: textWith(inName(token.text.charAt(0))) };
    if (token.kind === "verbatim") return { ...token, text: textWith((value) => harmless(value, token)) };

    const isQualified = [tokens[index - 1], tokens[index + 1]].some((other) => other?.text === ".");
    const isAlone = parts.length === 1 && !isQualified;
    // The space keeps a minus before a negative number from starting a comment.
    if (isAlone && own[0]?.isBare) return { ...token, kind: "symbol", text: own[0].text, spaced: true };
    const builtIns = parts.filter((_, at) => !own[at]);
    if (isAlone || isBareString(token, builtIns)) {
      return { ...token, kind: "string", text: `'${textWith(quoting.escape)}'` };
    }
    const { nameQuote } = quoting;
    return { ...token, kind: "name", text: `${nameQuote}${textWith(inName(nameQuote))}${nameQuote}` };
  });
}

function withBracesDoubled(text: string): string {
  return text.replace(/[{}]/g, "$&$&");
}

function harmless(value: string, { offset }: Token): string {
  if (isHarmless(value)) return value;
  throw new SqlError("this string cannot escape the characters of a variable's value; use an ordinary string", offset);
}
