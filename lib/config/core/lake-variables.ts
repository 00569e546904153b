/** The `variables` of `defaults.yml`, as one environment has them. */
import { didYouMean } from "../../../util/text";

export interface VariableValue {
  /** As it is written. */
  readonly text: string;
  /** Whether it is a number, true or false, which SQL takes without quotes. */
  readonly isBare: boolean;
}

export interface LakeVariables {
  readonly environment: string;
  readonly values: ReadonlyMap<string, VariableValue>;
}

/** A path or a name with its variables and `{environment}` filled in; or nothing, once `refuse` has heard why. */
export function filledText(
  text: string,
  { environment, values }: LakeVariables,
  refuse: (message: string) => void,
): string | undefined {
  const problems: string[] = [];
  const result = text.replace(/\{\{|\}\}|\{([^{}]*)\}|[{}]/g, (part, name: string | undefined) => {
    if (part.length === 1) problems.push(`a brace that is not part of a variable is written ${part}${part}`);
    if (name === undefined) return part.slice(1);
    const value = name === "environment" ? environment : values.get(name)?.text;
    if (value === undefined) {
      const hint = didYouMean(name, ["environment", ...values.keys()]) || " Give it a value in defaults.yml.";
      problems.push(`${part} is not a variable here.${hint}`);
    }
    return value ?? part;
  });
  for (const problem of problems) refuse(problem);
  return problems.length === 0 ? result : undefined;
}
