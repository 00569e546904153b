/** SNS's answers about a topic's subscriptions. moto confirms each one at once, and refuses nobody. */
import { type Call, Reply } from "../backends/endpoint";

export const CONFIRMED = "arn:aws:sns:eu-west-1:123456789012:acme-prod:80289ba6";

export const isListingSubscriptions = ({ text }: Call) => text.includes("Action=ListSubscriptionsByTopic");

export function subscriptions(arns: readonly string[], nextToken?: string): string {
  const members = arns.map((arn) => `<member><SubscriptionArn>${arn}</SubscriptionArn></member>`).join("");
  const page = `<Subscriptions>${members}</Subscriptions>${nextToken ? `<NextToken>${nextToken}</NextToken>` : ""}`;
  const result = `<ListSubscriptionsByTopicResult>${page}</ListSubscriptionsByTopicResult>`;
  return `<ListSubscriptionsByTopicResponse>${result}</ListSubscriptionsByTopicResponse>`;
}

export const snsFault = (code: string, status: number) =>
  new Reply(status, `<ErrorResponse><Error><Code>${code}</Code><Message>${code}</Message></Error></ErrorResponse>`);
