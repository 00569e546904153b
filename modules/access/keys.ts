/** Lets a role use the lake's keys, only through one service, so that it reaches only what it may reach anyway. */
import type { LakeContext } from "../context";
import { KEY } from "./actions";
import { allow, type Statement } from "./statement";

type Service = "s3" | "sns" | "sqs" | "logs";

/** Allows the actions on the current key. */
export function keyThrough(service: Service, context: LakeContext, actions: readonly string[]): Statement {
  return allow(actions, [context.keyArn], through(service, context));
}

/** Allows decrypting with the earlier keys, for what was stored before the key changed. */
export function earlierKeysThrough(service: Service, context: LakeContext): Statement {
  return allow(KEY.read, context.earlierKeyArns, through(service, context));
}

function through(service: Service, { account }: LakeContext): Statement["condition"] {
  return { StringEquals: { "kms:ViaService": `${service}.${account.region}.amazonaws.com` } };
}
