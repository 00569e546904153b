/** What a deploy needs from the world around it, which only the manual can ask for. */
import { readFileSync } from "node:fs";
import { packagePath } from "../../util/package-root";
import { matches } from "./policy";

const read = (page: string) => readFileSync(packagePath(page), "utf8");

test("the pipeline's trust policy admits both forms of GitHub's subject, and no other environment or repository", () => {
  const trust = JSON.parse(/```json\n(.*?)```/s.exec(read("examples/github-actions/README.md"))![1]!);
  const subjects: string[] = trust.Condition.StringEquals["token.actions.githubusercontent.com:sub"];
  const admits = (subject: string) => subjects.some((pattern) => matches(pattern, `repo:${subject}`));
  expect(admits("OWNER/REPOSITORY:environment:prod")).toBe(true);
  expect(admits("OWNER@OWNER_ID/REPOSITORY@REPOSITORY_ID:environment:prod")).toBe(true);
  expect(admits("OWNER/REPOSITORY:environment:dev")).toBe(false);
  expect(admits("OWNER@7/REPOSITORY@8:environment:prod")).toBe(false);
});
