"""Runs commands, and keeps signals from landing between a change to the machine and the record of how to undo it."""

import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from errors import BenchError

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Stopped(BaseException):
    def __init__(self, number: int) -> None:
        self.status = 128 + number


def stop_on_signals() -> None:
    """The first signal raises Stopped. Later ones do nothing, so that the cleaning up can finish."""
    def stop(number: int, _: object) -> None:
        for each in STOP_SIGNALS:
            signal.signal(each, lambda *_: None)
        raise Stopped(number)

    for number in STOP_SIGNALS:
        signal.signal(number, stop)


@contextmanager
def uninterrupted() -> Iterator[None]:
    held: list[int] = []
    handlers = {each: signal.signal(each, lambda number, _: held.append(number)) for each in STOP_SIGNALS}
    try:
        yield
    finally:
        for each, handler in handlers.items():
            signal.signal(each, handler)
        if held:
            signal.raise_signal(held[0])


@contextmanager
def undo_list() -> Iterator[Callable[[Callable[[], object]], object]]:
    """Yields a function that notes an action for the end. All of them run, last first, even if some fail."""
    stack = ExitStack()
    try:
        yield stack.callback
    finally:
        with uninterrupted():
            stack.close()


def run(*command: str | Path) -> str:
    """Returns the command's output. It has a session of its own, where the terminal's Ctrl-C does not reach."""
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, start_new_session=True)
    if done.returncode:
        raise BenchError(f"{shlex.join(map(str, command))} failed: {done.stderr.strip() or done.returncode}")
    return done.stdout.strip()


def unmount(path: Path) -> None:
    try:
        run("umount", path)
    except BenchError:
        run("umount", "--lazy", path)


def conduct(name: str, benchmark: Callable[[], None]) -> int:
    """Returns the exit status."""
    stop_on_signals()
    try:
        if os.geteuid():
            raise BenchError("the benchmark makes loop devices and mounts them; run it as root")
        benchmark()
    except (BenchError, OSError) as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 1
    except Stopped as stopped:
        return stopped.status
    return 0
