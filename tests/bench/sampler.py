"""Records the kernel's sector counters, which are the only source of the results."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Event

from clock import Clock
from disks import Disk
from model import Transfer
from pagecache import Evictor

PAUSE_REAL_S = 0.02


@dataclass
class Recording:
    """Belongs to the sampling thread until `recorded` ends."""

    transfers: list[list[Transfer]]  # for each disk
    longest_gap_s: float = 0  # no transfer is dated later than this after it happened


@contextmanager
def recorded(disks: Sequence[Disk], evictors: Sequence[Evictor], clock: Clock) -> Iterator[Recording]:
    recording = Recording([[] for _ in disks])
    counters = [disk.transferred_bytes() for disk in disks]
    over = Event()

    def sample_until_over() -> None:
        previous_s = 0.0
        while not over.wait(PAUSE_REAL_S):
            for evictor in evictors:
                evictor.evict_used()
            now_s = clock.now_s()
            before, counters[:] = counters[:], [disk.transferred_bytes() for disk in disks]
            for transfers, old, new in zip(recording.transfers, before, counters):
                if new > old:
                    transfers.append(Transfer(now_s, new - old))
            recording.longest_gap_s = max(recording.longest_gap_s, now_s - previous_s)
            previous_s = now_s

    with ThreadPoolExecutor(1) as thread:
        try:
            sampling = thread.submit(sample_until_over)
            yield recording
        finally:
            over.set()
        # A sampler that had died unnoticed would make every disk look asleep.
        sampling.result()
