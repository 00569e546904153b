import { paginateListSubscriptionsByTopic, SNSClient } from "@aws-sdk/client-sns";
import type { AwsManifest } from "../../lake/records/manifest";
import type { Subscribers } from "../../maintenance/check-deployment";
import { clientSettings, explaining } from "./clients";
import { hasCode } from "./errors";

export async function subscribersOf({ topicArn, region }: AwsManifest): Promise<Subscribers> {
  if (!topicArn) return { unknown: "the lake's manifest names no topic; deploy it again with this release" };
  const client = explaining(new SNSClient(clientSettings(region)));
  try {
    const arns: string[] = [];
    for await (const { Subscriptions = [] } of paginateListSubscriptionsByTopic({ client }, { TopicArn: topicArn })) {
      arns.push(...Subscriptions.map(({ SubscriptionArn = "" }) => SubscriptionArn));
    }
    // One that is not in force has a word in place of its ARN.
    return {
      confirmed: arns.filter((arn) => arn.startsWith("arn:")).length,
      pending: arns.filter((arn) => arn === "PendingConfirmation").length,
    };
  } catch (error) {
    if (hasCode(error, "NotFoundException")) return { confirmed: 0, pending: 0 };
    if (!hasCode(error, "AuthorizationErrorException", "AccessDenied")) throw error;
    return { unknown: `this role lacks sns:ListSubscriptionsByTopic on ${topicArn}` };
  } finally {
    client.destroy();
  }
}
