"""Mounts either filesystem over disks that already hold files."""

import os
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from errors import BenchError
from host import run, undo_list, uninterrupted, unmount
from model import BYTES_PER_S, IDLE_S

MOUNT_LIMIT_REAL_S = 120
EXIT_LIMIT_REAL_S = 300
# mergerfs 2.42 now and then stays after its unmount. It has nothing to finish, so it is killed.
STATELESS_EXIT_LIMIT_REAL_S = 2

Command = list[str | Path]


class Filesystem(Protocol):
    def version(self) -> str:
        """Fails if the programs are missing."""

    def prepare(self, roots: Sequence[Path], pool: Path) -> Command:
        """Returns a command that serves `pool` in the foreground."""


@dataclass
class Mergerfs:
    program: str

    def version(self) -> str:
        return run(self.program, "--version").partition("\n")[0]

    def prepare(self, roots: Sequence[Path], pool: Path) -> Command:
        # "First found" lets new files wake one disk only, which is mergerfs at its best here.
        options = ["category.create=ff", "minfreespace=20M", "cache.files=off"]
        return [self.program, "-f", "-o", ",".join(options), ":".join(map(str, roots)), pool]


@dataclass
class Lullfs:
    programs: Path
    speedup: int
    more_options: list[str]

    def version(self) -> str:
        return run(self.programs / "lullfs", "--version").partition("\n")[0]

    def prepare(self, roots: Sequence[Path], pool: Path) -> Command:
        state = pool.parent / "state"
        run(self.programs / "mkfs.lullfs", "--adopt", state, *roots)
        options = ["power=none", f"speedup={self.speedup}", f"idle={IDLE_S}", f"bandwidth={BYTES_PER_S}"]
        return [self.programs / "lullfs", state, pool, "-f", "-o", ",".join(options + self.more_options)]


def is_mounted(pool: Path) -> bool:
    """Unlike os.path.ismount, this also sees a mount whose daemon has died."""
    try:
        return pool.stat().st_dev != pool.parent.stat().st_dev
    except OSError:
        return True


def shut_down(daemon: subprocess.Popen[bytes], pool: Path, stateless: bool) -> None:
    """Returns once the daemon has let go of the disks."""
    try:
        if not is_mounted(pool):
            daemon.kill()
            daemon.wait()
        if is_mounted(pool):
            unmount(pool)
        daemon.wait(STATELESS_EXIT_LIMIT_REAL_S if stateless else EXIT_LIMIT_REAL_S)
    except subprocess.TimeoutExpired:
        if not stateless:
            raise BenchError(f"{daemon.args!r} did not exit after the unmount, and was killed") from None
    finally:
        daemon.kill()
        daemon.wait()


@contextmanager
def mounted(filesystem: Filesystem, roots: Sequence[Path], pool: Path) -> Iterator[None]:
    pool.mkdir()
    with serving(filesystem.prepare(roots, pool), pool, isinstance(filesystem, Mergerfs)):
        yield


@contextmanager
def serving(command: Command, pool: Path, stateless: bool) -> Iterator[subprocess.Popen[bytes]]:
    """Adds the end of the daemon's log to any error while it is mounted."""
    log = pool.with_name("daemon.log")
    try:
        with undo_list() as at_end:
            with uninterrupted(), log.open("wb") as output:
                daemon = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output,
                                          start_new_session=True)
                at_end(lambda: shut_down(daemon, pool, stateless))
            give_up_at = time.monotonic() + MOUNT_LIMIT_REAL_S
            while not os.path.ismount(pool):
                if daemon.poll() is not None or time.monotonic() > give_up_at:
                    raise BenchError(f"{command[0]} did not mount the pool")
                time.sleep(0.002)
            yield daemon
        if daemon.returncode and not stateless:
            raise BenchError(f"{command[0]} ended with status {daemon.returncode}")
    except (BenchError, OSError) as error:
        raise BenchError("\n  ".join([str(error), *log.read_text(errors="replace").splitlines()[-10:]])) from None
