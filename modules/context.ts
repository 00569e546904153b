import { Construct } from "constructs";
import { digest } from "../util/text";
import { Account } from "./account";
import { LakeKey } from "./key";
import { literalRecord } from "./literal";
import type { ResolvedProps } from "./props/schema";

/** What every part of one lake shares. */
export class LakeContext extends Construct {
  /** `<name>-<environment>`, which starts every resource's name. 26 characters at most. */
  readonly prefix: string;
  readonly tags: Record<string, string>;
  readonly account: Account;
  /** Encrypts whatever is written from now on. */
  readonly keyArn: string;
  /** S3 never re-encrypts a file, so each key that the lake has had must stay, and stay usable. */
  readonly earlierKeyArns: readonly string[];
  /** The key that the lake makes, which is an earlier one once the caller gives another. */
  readonly ownKey?: LakeKey;

  constructor(
    scope: Construct,
    id: string,
    readonly props: ResolvedProps,
  ) {
    super(scope, id);
    const { name, environment, tags, encryptionKey } = props;
    this.prefix = `${name}-${environment}`;
    this.tags = { ...literalRecord(tags), "glue-lake:name": name, "glue-lake:environment": environment };
    this.account = new Account(this, "account", props.account);
    this.ownKey = props.keepOwnKey ? new LakeKey(this, { ...this, protect: props.protect }) : undefined;
    const keptKeys = encryptionKey && this.ownKey ? [this.ownKey] : [];
    this.keyArn = encryptionKey?.arn ?? this.ownKey?.arn ?? "";
    this.earlierKeyArns = [...keptKeys, ...props.earlierEncryptionKeys].map(({ arn }) => arn);
  }

  /** Built from the name, so that a plan shows it before the topic exists. */
  get topicArn(): string {
    return this.account.arn("sns", this.prefix);
  }

  /** `<prefix>-<purpose>`. A purpose longer than `room` is cut, and a hash keeps it distinct. */
  nameOf(purpose: string, room = 200): string {
    const fitted = purpose.length <= room ? purpose : `${purpose.slice(0, room - 9)}-${digest(purpose).slice(0, 8)}`;
    return `${this.prefix}-${fitted}`;
  }
}
