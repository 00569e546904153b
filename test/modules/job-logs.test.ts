/** What Glue sends and keeps of a run, beyond its text logs. */
import { join } from "node:path";
import { Applied } from "./apply";
import { allows } from "./policy";
import { folderOf, synthLake } from "./synth";

const scriptPath = join(folderOf({ "job.py": "pass\n" }), "job.py");
const withJob = (props: object) =>
  new Applied(synthLake(props, (lake) => lake.addJob("export", { scriptPath, outputs: [] })));

test("by default a job scales, sends no metrics and keeps no event log, and its role could do neither", () => {
  const lake = withJob({});
  for (const { default_arguments: given } of lake.all("aws_glue_job")) {
    expect(Object.keys(given).filter((name) => /enable|event/.test(name))).toEqual(["--enable-auto-scaling"]);
  }
  expect(JSON.stringify(lake.statementsOf("acme-prod-build-eu-west-1"))).not.toMatch(/PutMetricData|spark-logs/);
});

test("when asked, each job may send metrics, and write event logs to its own folder only", () => {
  const lake = withJob({ jobMetrics: true, sparkEventLogs: true });
  const folders = lake.all("aws_glue_job").map(({ name, default_arguments: given }) => {
    expect(given).toMatchObject({ "--enable-metrics": "true", "--enable-spark-ui": "true" });
    return { role: `${name}-eu-west-1`, log: `${given["--spark-event-logs-path"].replace("s3://", "arn:aws:s3:::")}a` };
  });
  const mayWrite = folders.map(({ role }) =>
    folders.map(({ log }) => allows(lake.statementsOf(role), "s3:PutObject", log)),
  );
  expect(mayWrite).toEqual([
    [true, false, false],
    [false, true, false],
    [false, false, true],
  ]);
  for (const { role } of folders) expect(JSON.stringify(lake.statementsOf(role))).toContain("PutMetricData");
});
