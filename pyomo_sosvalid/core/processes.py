"""One call in a process of its own, so that a crash in native code costs only its answer.

It does without `multiprocessing.Process`, which a daemon may not start. When the call is over, or this program has
died, the process is ended together with every program that it has started.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

_POLL_SECONDS = 0.005
# It waits for the end of its input, which comes when the program that holds the other end is gone.
_WATCHDOG = "import os, signal, sys; sys.stdin.read(); os.killpg(int(sys.argv[1]), signal.SIGKILL)"
_RUNNER = f"import sys; from {__name__} import run_stored; run_stored(sys.argv[1])"


class NoAnswer(Exception):
    """The message completes the sentence "The process ..."."""


class Crashed(NoAnswer):
    """It ended by itself."""


class CannotSend(Exception):
    """The system cannot fork, and the call cannot be pickled."""


def call_apart(call: Callable[[], Any], timeout: float) -> Any:
    """What the call returns. It changes only its own copies, and is ended after `timeout` seconds."""
    deadline = time.monotonic() + timeout
    with _temporary_folder() as folder:
        process = _Fork(call, folder) if _can_fork() else _spawn(call, folder)
        with _ended_afterwards(process):
            while (code := process.poll()) is None:
                if time.monotonic() > deadline:
                    raise NoAnswer("passed its time limit, and was stopped")
                time.sleep(_POLL_SECONDS)
        if code or not (folder / "answer").exists():
            raise Crashed(f"crashed with exit code {code}")
        return pickle.loads((folder / "answer").read_bytes())


@contextmanager
def _temporary_folder() -> Iterator[Path]:
    try:
        folder = tempfile.TemporaryDirectory(prefix="sosvalid-")
    except OSError as error:
        raise NoAnswer(f"got no temporary folder ({error.strerror}); set TMPDIR to one with room") from None
    with folder as name:
        yield Path(name)


def _can_fork() -> bool:
    """A fork costs nothing and takes any object. Elsewhere than on Linux it is unsafe or missing."""
    return sys.platform == "linux" and hasattr(os, "fork")


class _Fork:
    """With as much of the interface of `subprocess.Popen` as is needed here."""

    def __init__(self, call: Callable[[], Any], folder: Path) -> None:
        self._code: int | None = None
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()  # or the child would write what is buffered a second time
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of a fork beside threads, none of which it uses
            self.pid = os.fork()
        if not self.pid:
            _answer(call, folder, starts_session=True)

    def poll(self) -> int | None:
        return self._reaped(os.WNOHANG)

    def wait(self) -> int | None:
        return self._reaped(0)

    def kill(self) -> None:
        if self._code is None:
            os.kill(self.pid, signal.SIGKILL)

    def _reaped(self, options: int) -> int | None:
        if self._code is None:
            pid, status = os.waitpid(self.pid, options)
            self._code = os.waitstatus_to_exitcode(status) if pid else None
        return self._code


def _spawn(call: Callable[[], Any], folder: Path) -> subprocess.Popen[bytes]:
    import cloudpickle

    try:
        (folder / "call").write_bytes(cloudpickle.dumps(call))
    except Exception as error:
        raise CannotSend(str(error)) from None
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-c", _RUNNER, str(folder)]
    return subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True)


def run_stored(folder: str) -> NoReturn:
    """The main function of a spawned process."""
    _answer(lambda: pickle.loads(Path(folder, "call").read_bytes())(), Path(folder), starts_session=False)


def _answer(call: Callable[[], Any], folder: Path, starts_session: bool) -> NoReturn:
    """It never returns to the caller's code, and runs none of that program's handlers."""
    code = 1
    try:
        if starts_session:
            os.setsid()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        (folder / "answer").write_bytes(pickle.dumps(call()))
        code = 0
    finally:
        os._exit(code)


@contextmanager
def _ended_afterwards(process: _Fork | subprocess.Popen[bytes]) -> Iterator[None]:
    watchdog = None
    try:
        if os.name == "posix":
            command = [sys.executable, "-S", "-c", _WATCHDOG, str(process.pid)]
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            watchdog = subprocess.Popen(command, start_new_session=True, **pipes)
        yield
    finally:
        if os.name == "posix":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
        else:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
        process.kill()
        process.wait()
        if watchdog is not None:
            watchdog.kill()
            watchdog.communicate()
