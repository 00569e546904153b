import { checkConfig, configurationDigest, describeProblem } from "../../lib/config";

export type Files = Record<string, string | object>;

export const SPEC = "transformation-spec/Shop-Orders.json";

export function filesOf(files: Files): Map<string, Buffer> {
  const text = (content: string | object) => (typeof content === "string" ? content : JSON.stringify(content));
  return new Map(Object.entries(files).map(([path, content]) => [path, Buffer.from(text(content))]));
}

export function check(files: Files, environment?: string) {
  const { config, problems } = checkConfig(filesOf(files), environment);
  const target = (name = "shop.orders") => config.targets.find((one) => one.name === name)!;
  return {
    config,
    target,
    problems: problems.map(describeProblem),
    digest: (name?: string) => configurationDigest(config, target(name)),
  };
}
