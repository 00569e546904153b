"""The worker of a local lake. A command sends `{"build": URI}` or `{"stop": URI}` on each line, and gets each outcome.

The command that starts the worker speaks on standard input and output. If the worker is to be kept warm, later commands
connect to its socket, one at a time.
"""

import json
import os
import shutil
import signal
import sys
import tempfile
import threading
from typing import IO, NoReturn

from glue_lake.runtime.errors import stack_of
from glue_lake.runtime.local_session import start_java
from glue_lake.runtime.preloading import preload_writing, start_context
from glue_lake.runtime.spark_internals import gateway
from glue_lake.runtime.warm_worker import WarmWorker
from glue_lake.worker.pool import FAIR_SCHEDULING, Build, Pool

REPLY = "glue-lake-worker: "
# More builds than cores gain nothing, and each has a process of its own.
BUILDS_AT_ONCE = min(max(os.cpu_count() or 1, 2), 8)


class LocalWorker:
    def __init__(self) -> None:
        warmth = os.environ.get("GLUE_LAKE_WARMTH")
        self._warm = WarmWorker(**json.loads(warmth)) if warmth else None
        self._scratch = tempfile.mkdtemp(prefix="glue-lake-")
        self._pool = Pool(BUILDS_AT_ONCE)
        self._builds: dict[str, Build] = {}

    def run(self, jars: list[str]) -> None:
        listener = threading.Thread(target=self._listen)
        listener.start()
        # Ctrl-C reaches the command too, whose end closes our input.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            context = start_context(start_java(self._scratch, jars, FAIR_SCHEDULING))
        except Exception as error:
            self._end(error)
        self._pool.begin(context)
        threading.Thread(target=preload_writing, args=(context, self._scratch), daemon=True).start()
        # PySpark has set a handler of its own.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        listener.join()

    def _listen(self) -> None:
        try:
            command: IO[str] | None = sys.stdin
            while command and self._serve(command) and self._warm:
                if command := self._warm.next_command():
                    _reply(self._warm.identity)
        finally:
            self._end()

    def _serve(self, command: IO[str]) -> bool:
        """Returns whether the command ended cleanly: with an empty line, and with no build left running."""
        for line in command:
            match json.loads(line.strip() or "null"):
                case {"build": plan_uri}:
                    self._build(plan_uri)
                case {"stop": plan_uri}:
                    if build := self._builds.get(plan_uri):
                        build.stop()
                case _:
                    return not self._builds
        return False

    def _build(self, plan_uri: str) -> None:
        build = self._builds[plan_uri] = self._pool.submit(plan_uri)
        build.outcome.add_done_callback(lambda _: self._report(build))

    def _report(self, build: Build) -> None:
        if not self._builds.pop(build.plan_uri, None):
            return
        try:
            _reply({"planUri": build.plan_uri, **build.result()})
        except Exception as error:
            self._end(error)

    def _end(self, error: Exception | None = None) -> NoReturn:
        """Kills Spark and exits. If the command was killed, Spark must not go on writing while the next one runs."""
        # Closing the pool stops each build, and "it was stopped" would hide the cause from the command.
        self._builds.clear()
        try:
            if java := getattr(gateway(), "proc", None):
                java.kill()
            self._pool.close()
            shutil.rmtree(self._scratch, ignore_errors=True)
            if error:
                print(stack_of(error), file=sys.stderr, flush=True)
        finally:
            os._exit(0)


def _reply(value: object) -> None:
    """Replies in one write, since builds end in several threads."""
    os.write(1, f"\n{REPLY}{json.dumps(value)}\n".encode())


if __name__ == "__main__":
    LocalWorker().run(jars=sys.argv[1:])
