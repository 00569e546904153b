/** Starting, finding and awaiting the runs that this command asks for. */
import { DAY_MS } from "../../util/days";
import { LakeError, messageOf } from "../lake/errors";
import { type Location, overlaps } from "./location";
import type { ExternalPorts, JobRun } from "./ports";
import { REQUEST_ARGUMENT, type Task } from "./tasks";

/** Glue ends a run after seven days at most; the eighth allows for queues and clocks. */
const LONGEST_RUN_MS = 8 * DAY_MS;
const LONGEST_PAUSE_MS = 15_000;
const START_ATTEMPTS = 3;
const LOOKS_FOR_A_LOST_RUN = 5;
const FAILED_POLLS_ALLOWED = 4;

/** Glue said no, so it is certain that no run was started. */
export class StartRefusedError extends LakeError {}

export class Runs {
  constructor(
    private readonly ports: ExternalPorts,
    private readonly location: Location,
    /** Called at every pause. It throws when waiting must end. */
    private readonly keepAlive: () => Promise<void>,
  ) {}

  /** The runs that any reprocess started for this location, or for one that overlaps it. */
  async touchingLocation(): Promise<JobRun[]> {
    const runs = await this.ports.job.runsSince(this.ports.host.now() - LONGEST_RUN_MS);
    return runs.filter((run) => {
      const uri = run.arguments[REQUEST_ARGUMENT]?.split("@")[1];
      return uri !== undefined && overlaps(uri, this.labelledUri);
    });
  }

  /** The runs that no reprocess asked for, such as a schedule's. Nothing says where they write. */
  async unrequested(since: number): Promise<JobRun[]> {
    const runs = await this.ports.job.runsSince(since - LONGEST_RUN_MS);
    return runs.filter((run) => !(REQUEST_ARGUMENT in run.arguments));
  }

  /**
   * The first run of a request; later ones are twins, or Glue's own retries. A request can still be on its way, so
   * it takes a few seconds to say that there is none.
   */
  async find(request: string): Promise<JobRun | undefined> {
    for (let round = 0; ; round++) {
      const runs = await this.touchingLocation();
      const run = runs.findLast((one) => one.arguments[REQUEST_ARGUMENT] === this.label(request));
      if (run || round === LOOKS_FOR_A_LOST_RUN) return run;
      await this.pause(round);
    }
  }

  /** Waits until no reprocess has a run that could write to the location, and returns those that have ended. */
  async awaitQuiet(): Promise<JobRun[]> {
    const seen = new Map<string, JobRun>();
    for (;;) {
      const runs = (await this.touchingLocation()).filter(({ id }) => !seen.has(id));
      for (const run of runs) seen.set(run.id, run.hasEnded ? run : await this.awaitEnd(run.id));
      if (runs.every((run) => run.hasEnded)) return [...seen.values()];
    }
  }

  /** Returns the run's id. When a reply is lost, the run is looked for before the request is sent again. */
  async start(task: Task, request: string): Promise<string> {
    const { job, progress } = this.ports;
    for (let round = 0, lost = 0; ; round++) {
      const outcome = await job.start({ ...task.arguments, [REQUEST_ARGUMENT]: this.label(request) });
      if (outcome.kind === "started") return outcome.id;
      if (outcome.kind === "refused" && lost === 0) {
        throw new StartRefusedError(`Glue did not start ${job.name}: ${outcome.reason}`, {
          next: "Nothing was changed.",
        });
      }
      if (outcome.kind !== "busy") lost++;
      // After a lost reply, what keeps the job busy may be our own run.
      const found = lost > 0 && (await this.find(request));
      if (found) return found.id;
      if (outcome.kind !== "busy" && lost === START_ATTEMPTS) {
        throw new LakeError(`Glue did not confirm the start of ${job.name}: ${outcome.reason}`);
      }
      progress(`Waiting until Glue has room for a run of ${job.name}`);
      await this.pause(round);
    }
  }

  async awaitEnd(id: string): Promise<JobRun> {
    const { job, progress } = this.ports;
    for (let round = 0, failures = 0; ; round++) {
      try {
        const run = await job.run(id);
        if (run.hasEnded) return run;
        failures = 0;
        progress(`${job.name} run ${id} is ${run.state}`);
      } catch (cause) {
        if (++failures > FAILED_POLLS_ALLOWED) {
          throw new LakeError(`cannot learn the state of run ${id}: ${messageOf(cause)}`, { cause });
        }
      }
      await this.pause(round);
    }
  }

  private async pause(round: number): Promise<void> {
    await this.ports.host.sleep(Math.min(250 * 1.5 ** round, LONGEST_PAUSE_MS));
    await this.keepAlive();
  }

  private label(request: string): string {
    return `${request}@${this.labelledUri}`;
  }

  private get labelledUri(): string {
    return encodeURI(this.location.uri).replaceAll("@", "%40");
  }
}
