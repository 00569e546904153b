"""Lets a local worker outlive its command, and wait for the next at a socket."""

import os
import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO


class WarmWorker:
    """Create it before Java starts, since Java must inherit the output that it relays."""

    def __init__(self, address: str, identity: str, seconds: float) -> None:
        """`address` is in a folder that only this user can enter. A command accepts only a worker of its `identity`."""
        self.identity = identity
        self._address, self._seconds = address, seconds
        self._code = _installed_code()
        self._to_command = os.dup(1)
        output, into_output = os.pipe()
        for descriptor in (1, 2):
            os.dup2(into_output, descriptor)
        threading.Thread(target=self._relay, args=(output,), daemon=True).start()

    def next_command(self) -> IO[str] | None:
        """Waits for a command. Returns None on a timeout, if another worker is waiting, or if the code has changed."""
        with socket.socket(socket.AF_UNIX) as listener:
            try:
                listener.bind(self._address)
            except OSError:
                return None
            listener.listen()
            listener.settimeout(self._seconds)
            try:
                connection, _ = listener.accept()
            except TimeoutError:
                return None
            finally:
                # While this worker is busy, another command starts its own.
                Path(self._address).unlink(missing_ok=True)
        if _installed_code() != self._code:
            return None
        os.dup2(connection.fileno(), self._to_command, inheritable=False)
        return os.fdopen(connection.detach())

    def _relay(self, output: int) -> None:
        """Copies the worker's output to the current command. Between two commands it is lost."""
        while printed := os.read(output, 1 << 16):
            with suppress(OSError):
                while printed:
                    printed = printed[os.write(self._to_command, printed) :]


def _installed_code() -> list[tuple[Path, int]]:
    """Lists the code with its times of change. npm gives every file one time of modification, so that will not do."""
    folders = (Path(entry) for entry in sys.path if entry.endswith("-packages"))
    paths = sorted([*Path(__file__).parents[1].rglob("*.py"), *folders])
    return [(path, path.stat().st_ctime_ns) for path in paths if path.exists()]
