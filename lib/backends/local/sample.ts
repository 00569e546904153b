/** Reads a sample file with the job's own readers, so that what is suggested is what a load will find. */
import { execFile } from "node:child_process";
import { resolve } from "node:path";
import { promisify } from "node:util";
import { packagePath } from "../../../util/package-root";
import { type Sample, sampleAnswerShape } from "../../contract/sample";
import { LakeError, messageOf } from "../../lake/errors";
import { localPython, type Progress } from "./python";
import { workerEnvironment } from "./spark-worker";

export async function describeSample(file: string, progress: Progress, signal?: AbortSignal): Promise<Sample> {
  const python = await localPython(progress);
  const folder = packagePath("glue-scripts");
  const { stdout } = await promisify(execFile)(python, ["-m", "glue_lake.suggest", resolve(file)], {
    cwd: folder,
    env: { ...process.env, ...workerEnvironment(), PYTHONPATH: folder },
    signal,
    maxBuffer: 2 ** 26,
  }).catch((cause) => {
    const reason = messageOf(cause).trim().split("\n").at(-1);
    throw new LakeError(`Python could not look at ${file}: ${reason}`, { next: "Run `glue-lake doctor`.", cause });
  });
  const answer = sampleAnswerShape.parse(JSON.parse(stdout));
  if (!("error" in answer)) return answer;
  throw new LakeError(answer.error, {
    next: "Nothing was written. Try another sample, or write the feed's file yourself.",
  });
}
