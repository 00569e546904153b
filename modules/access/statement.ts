/** IAM statements as plain data. Their JSON is built here, so that it is whole in a plan and needs no data source. */

export interface Statement {
  readonly sid?: string;
  /** Defaults to `Allow`. */
  readonly effect?: "Allow" | "Deny";
  readonly principal?: "*" | Readonly<Record<string, string | readonly string[]>>;
  readonly actions: readonly string[];
  /** Absent only in a trust policy. A statement whose list is empty is left out. */
  readonly resources?: readonly string[];
  readonly condition?: Readonly<Record<string, Readonly<Record<string, string | readonly string[]>>>>;
}

export function allow(
  actions: readonly string[],
  resources: readonly string[],
  condition?: Statement["condition"],
): Statement {
  return { actions, resources, condition };
}

export function denyWithoutTls(actions: readonly string[], resources: readonly string[]): Statement {
  const condition = { Bool: { "aws:SecureTransport": "false" } };
  return { sid: "TlsOnly", effect: "Deny", principal: "*", actions, resources, condition };
}

export function policyJson(statements: readonly Statement[]): string {
  return JSON.stringify({
    Version: "2012-10-17",
    Statement: statements
      .filter(({ resources }) => resources?.length !== 0)
      .map(({ sid, effect = "Allow", principal, actions, resources, condition }) => ({
        Sid: sid,
        Effect: effect,
        Principal: principal,
        Action: actions,
        Resource: resources,
        Condition: condition,
      })),
  });
}
