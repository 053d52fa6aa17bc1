"""One workload on one filesystem, from empty disks to figures."""

import shutil
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import disks
import model
import pagecache
import pools
from clock import Clock
from errors import BenchError
from host import run, undo_list, uninterrupted
from replay import replay
from sampler import recorded
from units import DAY_S, DISK_BYTES, DISK_COUNT, WARM_UP_DAYS
from workload import Workload


@dataclass(frozen=True)
class Figures:
    watts: float
    watts_with_warm_up: float
    floor_watts: float
    always_on_watts: float
    disks_awake: float
    spin_ups_per_day: float
    worst_disk_spin_ups_per_day: float
    disk_bytes_per_client_byte: float
    worst_late_s: float
    longest_sample_gap_s: float
    scans_skipped: int


def measure(workload: Workload, drives: list[disks.Disk], pool: Path, speedup: int) -> Figures:
    for drive in drives:
        pagecache.evict_all(drive.root)
    with ExitStack() as stack:
        evictors = [stack.enter_context(pagecache.evictor(drive.root)) for drive in drives]
        clock = Clock(speedup)
        with recorded(drives, evictors, clock) as recording:
            punctuality = replay(workload, pool, clock)

    counted = model.Window(WARM_UP_DAYS * DAY_S, workload.end_s)
    demand = workload.demand()
    disk_bytes = sum(transfer.size_bytes for transfers in recording.transfers for transfer in transfers)
    return Figures(
        **model.pool_power(recording.transfers, counted)._asdict(),
        **punctuality._asdict(),
        watts_with_warm_up=model.pool_power(recording.transfers, model.Window(0, workload.end_s)).watts,
        floor_watts=model.pool_power([demand], counted).watts,
        always_on_watts=model.ALWAYS_ON_W,
        disk_bytes_per_client_byte=disk_bytes / sum(transfer.size_bytes for transfer in demand),
        longest_sample_gap_s=recording.longest_gap_s,
    )


def conduct(workload: Workload, filesystem: pools.Filesystem, speedup: int) -> Figures:
    if shutil.disk_usage(tempfile.gettempdir()).free < DISK_COUNT * DISK_BYTES:
        raise BenchError(f"{tempfile.gettempdir()} has less than the {DISK_COUNT * DISK_BYTES / 1e9} GB free that the "
                         "disks need; set TMPDIR to a larger place")
    with undo_list() as at_end, ExitStack() as stack:
        with uninterrupted():
            work = Path(tempfile.mkdtemp(prefix="lullfs-bench."))
            at_end(lambda: run("rm", "-rf", "--one-file-system", work))
        drives = [stack.enter_context(disks.loop_disk(work / f"disk{n + 1}")) for n in range(DISK_COUNT)]
        for drive, files in zip(drives, disks.share_out(workload.files)):
            disks.fill(drive, files)
            # Now, because lullfs's clock runs from the mount, and would count this wait as hours without use.
            run("sync", "--file-system", drive.root)
        with pools.mounted(filesystem, [drive.root for drive in drives], work / "pool"):
            figures = measure(workload, drives, work / "pool", speedup)
    return figures
