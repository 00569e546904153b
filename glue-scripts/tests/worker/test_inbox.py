"""The worker's side of its inbox, against moto, with a clock that its pauses move and builds that the test ends."""

import json
from types import SimpleNamespace

import boto3
import pytest
from moto import mock_aws

from glue_lake.worker import inbox
from glue_lake.worker.pool import Build, WorkerFailedError

DONE = {"failure": None, "exhausted": False}
IDLE = 4


class Scene:
    def __init__(self):
        self.s3 = boto3.client("s3", region_name="us-east-1")
        self.s3.create_bucket(Bucket="control")
        self.now, self.machines = 0.0, 2
        self.events, self.builds = {}, []

    def sleep(self, seconds):
        self.now += seconds
        for moment in [moment for moment in self.events if moment <= self.now]:
            self.events.pop(moment)()

    def submit(self, plan_uri):
        self.builds.append(Build(plan_uri))
        if plan_uri != "queued":
            self.builds[-1].outcome.set_running_or_notify_cancel()
        return self.builds[-1]

    def post(self, plan, stop=False):
        entry = {"planUri": plan, "progressKey": f"jobs/{plan}", "stop": stop}
        self.s3.put_object(Bucket="control", Key=f"inbox/{plan}", Body=json.dumps(entry))

    def end(self, number):
        self.builds[number].outcome.set_result(DONE)

    def progress(self, plan):
        return json.load(self.s3.get_object(Bucket="control", Key=f"jobs/{plan}")["Body"])

    def serve(self, events):
        self.events = events
        inbox.Inbox("s3://control/inbox/", self).serve(-10, IDLE, lambda: self.machines)
        assert self.s3.list_objects_v2(Bucket="control", Prefix="inbox/")["KeyCount"] == 0


@pytest.fixture
def scene(monkeypatch):
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    with mock_aws():
        made = Scene()
        clock = SimpleNamespace(monotonic=lambda: made.now, time=lambda: made.now, sleep=made.sleep)
        monkeypatch.setattr(inbox, "time", clock)
        yield made


def test_it_builds_each_plan_once_and_the_shares_add_up_to_the_run(scene):
    scene.post("a")
    scene.serve(
        {
            1: lambda: [scene.post("a"), scene.post("b")],
            2: lambda: scene.end(0),
            3: lambda: scene.end(1),
            5: lambda: [scene.post("a"), scene.post("c")],
            6: lambda: scene.end(2),
        }
    )

    assert [build.plan_uri for build in scene.builds] == ["a", "b", "c"]
    assert [scene.progress(plan)["outcome"] for plan in "abc"] == [DONE] * 3
    shares = [scene.progress(plan)["machineSeconds"] for plan in "abc"]
    assert (scene.now, shares, sum(shares)) == (6 + IDLE, [30, 4, 6], 2 * (10 + scene.now))


def test_a_plan_that_is_stopped_has_ended_only_once_its_build_has(scene):
    seen = []
    scene.post("a")
    scene.post("queued", stop=True)
    scene.serve(
        {
            1: lambda: scene.post("a", stop=True),
            3: lambda: [seen.extend([scene.builds[0].is_stopped, scene.progress("a")["state"]]), scene.end(0)],
        }
    )

    assert seen == [True, "running"]
    assert scene.progress("queued")["outcome"] == {"failure": "it was stopped", "exhausted": False}


def test_a_long_build_is_heard_of_each_minute_and_a_plan_behind_it_is_given_back(scene, monkeypatch):
    monkeypatch.setattr(inbox, "POLL_SECONDS", 31)
    heard = []
    scene.post("a")
    scene.post("queued")
    scene.serve({200: lambda: [heard.append(scene.progress("a")["at"]), scene.end(0)]})

    assert (heard, scene.progress("queued")["state"]) == ([186_000], "returned")


def test_a_worker_that_has_failed_ends_the_run_and_gives_no_outcome(scene):
    scene.post("a")
    with pytest.raises(WorkerFailedError):
        scene.serve({1: lambda: scene.builds[0].outcome.set_exception(WorkerFailedError())})

    assert scene.progress("a")["outcome"] is None
