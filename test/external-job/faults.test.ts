/** Kills a reprocess at each of its calls, or loses that call's reply, and then runs it again. */
import { connect } from "../../lib/backends/aws/external-job";
import { LocalStore } from "../../lib/backends/local/store";
import type { Bucket, ExternalPorts } from "../../lib/external-job/ports";
import { rerun } from "../../lib/external-job/rerun";
import { tasksOf } from "../../lib/external-job/tasks";
import type { ObjectStore } from "../../lib/lake/ports";
import { temporaryFolder } from "../support/lake";
import { ScriptedGlue } from "./scripted-glue";

const FAULTS = ["killed before the call", "killed after the call", "reply lost"] as const;

let glue: ScriptedGlue;

beforeAll(async () => {
  glue = await ScriptedGlue.start();
});
afterAll(() => glue.stop());

const UNDO = "_reprocess-partition/undo/";

/** A versioned bucket gets the same calls but for the copies, so one kind of fault is enough there. */
const CASES = [...FAULTS.map((fault) => [fault, "off"] as const), ["killed after the call", "on"] as const];

test.each(CASES)(
  "%s, versioning %s: nothing is lost, and running again ends with one copy",
  async (fault, versioning) => {
    const aws = connect("legacy");
    // A folder stands for the bucket, since it answers many times faster than moto.
    const store = new LocalStore(temporaryFolder(), { trash: temporaryFolder(), retains: () => versioning === "on" });
    const bucketOf = (store: ObjectStore): Bucket => ({
      store,
      versioning,
      async copyInto(folder, files) {
        for (const { key } of files) await store.put(folder + key, (await store.get(key))!.body);
      },
    });

    function world(pid: number, guard: <T extends object>(port: T) => T = (port) => port): ExternalPorts {
      const host = { actor: "test", process: { machine: "m", pid }, now: Date.now, sleep: async () => {} };
      return {
        ...aws,
        job: guard(aws.job),
        bucket: async () => bucketOf(guard(store)),
        host: { ...host, hasEnded: (other) => other.pid !== pid },
        progress() {},
        signal: new AbortController().signal,
      };
    }

    let failingCall = 0;
    // It ends with the first reprocess that makes too few calls to meet the fault.
    for (let calls = 0; failingCall <= calls; failingCall++) {
      const folder = `t/${failingCall}/`;
      const names = async () => (await store.listFolder(folder)).objects.map(({ key }) => key.slice(folder.length));
      for (const name of ["old-a", "old-b", "wiped", "untouched/old"]) await store.put(folder + name, "rows");
      const copies = async () => (await store.list(UNDO)).flatMap(({ key }) => key.split(`/${folder}`)[1] ?? []);
      glue.runs = [];
      // The run writes its second file only when it is next asked about, as a job that outlives the command would.
      glue.work = async ({ Id }) => {
        await store.delete([`${folder}wiped`]);
        await store.put(`${folder}${Id}-a`, "rows");
        return "RUNNING";
      };
      glue.onPoll = async (run) => {
        if (run.JobRunState === "RUNNING") await store.put(`${folder}${run.Id}-b`, "rows");
        run.JobRunState = "SUCCEEDED";
      };

      calls = 0;
      const guard = <T extends object>(port: T): T =>
        new Proxy(port, {
          get(target: any, name) {
            if (typeof target[name] !== "function" || name === "uri") return target[name];
            return async (...parameters: unknown[]) => {
              const call = calls++;
              const isDead = fault !== "reply lost" && call > failingCall;
              if (isDead || (call === failingCall && fault === "killed before the call")) throw new Error(fault);
              const result = await target[name](...parameters);
              if (call === failingCall) throw new Error(fault);
              return result;
            };
          },
        });
      const [task] = tasksOf({ location: `s3://silver/${folder}`, wholeLocation: true });
      await rerun(world(1, guard), task!, false).catch((error) => expect(error.message).toContain(fault));

      const left = await names();
      expect(["old", "jr_0"].some((run) => left.includes(`${run}-a`) && left.includes(`${run}-b`))).toBe(true);
      if (versioning === "off")
        expect([...left, ...(await copies())]).toEqual(expect.arrayContaining(["old-a", "old-b", "wiped"]));
      const { run, failure } = await rerun(world(2), task!, false);
      expect([failure, await names()]).toEqual([undefined, [`${run}-a`, `${run}-b`]]);
      expect(await store.list(`${folder}untouched/`)).toHaveLength(1);
      // A run that ended unseen is replaced like any other, so its files may have copies too.
      const kept = (await copies()).filter((name) => !name.startsWith("jr_"));
      expect(kept.sort()).toEqual(versioning === "off" ? ["old-a", "old-b", "wiped"] : []);
      const ours = (await store.list("_")).map(({ key }) => key);
      expect(ours.filter((key) => !key.startsWith(UNDO))).toEqual([]);
      await store.delete(ours);
    }
    expect(failingCall).toBeGreaterThan(15);
    aws.close();
  },
);
