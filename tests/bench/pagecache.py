"""Keeps file data out of memory, where these small disks would fit whole. Metadata is left there.

fanotify tells which files were used, and by anyone, so what a filesystem copies by itself is paid for too.
"""

import ctypes
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from errors import BenchError
from host import run

# From <linux/fanotify.h>.
INIT_FLAGS = 0x01 | 0x02 | 0x10  # FAN_CLOEXEC, FAN_NONBLOCK, FAN_UNLIMITED_QUEUE
MARK_FLAGS = 0x001 | 0x100  # FAN_MARK_ADD, FAN_MARK_FILESYSTEM
EVENT_MASK = 0x01 | 0x02 | 0x08 | 0x10  # FAN_ACCESS, FAN_MODIFY, FAN_CLOSE_WRITE, FAN_CLOSE_NOWRITE
EVENT_FD = struct.Struct("=16xi4x")  # struct fanotify_event_metadata
EVENTS_PER_READ = 128  # each comes with an open file

LIBC = ctypes.CDLL(None, use_errno=True)


def call(function: str, *arguments: object) -> int:
    result: int = getattr(LIBC, function)(*arguments)
    if result < 0:
        raise BenchError(f"{function} failed: {os.strerror(ctypes.get_errno())}")
    return result


def forget(fd: int) -> None:
    """Drops a file's clean pages."""
    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)


def evict_all(root: Path) -> None:
    run("sync", "--file-system", root)
    for folder, _, names in os.walk(root):
        for name in names:
            # The pool is mounted by now, and may have removed it.
            with suppress(FileNotFoundError), open(os.path.join(folder, name), "rb") as file:
                forget(file.fileno())


class Evictor:
    def __init__(self, root_fd: int, events_fd: int) -> None:
        self.root_fd = root_fd
        self.events_fd = events_fd

    def evict_used(self) -> None:
        """Leaves nothing dirty on the disk, and nothing cached of the files used since the last call."""
        with suppress(BlockingIOError):
            while events := os.read(self.events_fd, EVENTS_PER_READ * EVENT_FD.size):
                for fd, in EVENT_FD.iter_unpack(events):
                    try:
                        os.fdatasync(fd)
                        forget(fd)
                    finally:
                        os.close(fd)
                # Chasing a long copy to its end would keep the other disks from being sampled.
                if len(events) < EVENTS_PER_READ * EVENT_FD.size:
                    break
        call("syncfs", self.root_fd)


@contextmanager
def evictor(root: Path) -> Iterator[Evictor]:
    fds = [os.open(root, os.O_RDONLY | os.O_DIRECTORY)]
    try:
        fds.append(call("fanotify_init", INIT_FLAGS, os.O_RDONLY | os.O_CLOEXEC))
        root_fd, events_fd = fds
        call("fanotify_mark", events_fd, MARK_FLAGS, ctypes.c_uint64(EVENT_MASK), root_fd, None)
        yield Evictor(root_fd, events_fd)
    finally:
        for fd in fds:
            os.close(fd)
