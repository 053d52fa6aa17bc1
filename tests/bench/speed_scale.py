"""lullfs with 1 and with 10 million files, side by side, and idle with 60 disks."""

import os
import random
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import disks
from host import run
from speed_contestants import Lullfs, Site, drop_caches

CROWD_FILES = 1_000_000  # in one directory
POOL_FILES = {"1 million": 1_010_000, "10 million": 10_000_000}
FOLDER_FILES = 100
FILE_BYTES = 1000  # all of it a hole, so that the disks need not be large
OPERATIONS = 5000
DISK_COUNT = 3
DISK_BYTES = 100 * 10**9
DISK_INODES = 5_000_000

IDLE_DISKS = 60
IDLE_DISK = disks.Kind(32 * 2**20, (), ())
IDLE_S = 120

Figures = dict[str, dict[str, float]]  # by what was measured, and by pool


def crowd_name(number: int) -> str:
    return f"crowd/IMG_{number * 7919 % 10**8:08}.jpeg"


def spread_name(number: int) -> str:
    folder = number // FOLDER_FILES
    return f"artist {folder // 100:04}/album {folder % 100:02}/{number % FOLDER_FILES:02} - A track.flac"


def lay_out(branch: Path, disk: int, crowd: int, spread: int) -> None:
    """Makes one disk's share of the plain files."""
    def names() -> Iterator[str]:
        yield from map(crowd_name, range(disk, crowd, DISK_COUNT))
        for first in range(disk * FOLDER_FILES, spread, DISK_COUNT * FOLDER_FILES):
            yield from map(spread_name, range(first, min(first + FOLDER_FILES, spread)))

    folder, folder_fd = "", os.open(branch, os.O_RDONLY)
    for path in names():
        parent, _, name = path.rpartition("/")
        if parent != folder:
            os.close(folder_fd)
            (branch / parent).mkdir(parents=True, exist_ok=True)
            folder, folder_fd = parent, os.open(branch / parent, os.O_RDONLY)
        fd = os.open(name, os.O_WRONLY | os.O_CREAT, 0o644, dir_fd=folder_fd)
        os.ftruncate(fd, FILE_BYTES)
        os.close(fd)
    os.close(folder_fd)


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def each_us(action: Callable[[Path], object], paths: Sequence[Path]) -> float:
    return seconds(lambda: [action(path) for path in paths]) / len(paths) * 1e6


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmRSS:")[2].split()[0]) * 1024 / 1e6


class ScaledPool:
    def __init__(self, programs: Path, site: Site, files: int, shrink: int) -> None:
        self.lullfs = Lullfs("lullfs", programs, [])
        self.site = site
        self.crowd = CROWD_FILES // shrink
        self.spread = files // shrink - self.crowd
        self.operations = min(OPERATIONS // shrink, self.spread)

    def build(self) -> Iterator[tuple[str, float]]:
        with ProcessPoolExecutor() as workers:
            for job in [workers.submit(lay_out, branch, disk, self.crowd, self.spread)
                        for disk, branch in enumerate(self.site.branches)]:
                job.result()
        drop_caches()
        state, files = self.site.home / "state", self.crowd + self.spread
        yield "adoption, files a second", files / seconds(
            lambda: run(self.lullfs.programs / "mkfs.lullfs", "--adopt", state, *self.site.branches))
        yield "catalog, bytes a file", (state / "catalog.db").stat().st_size / files

    def operate(self, chance: random.Random) -> Iterator[tuple[str, float]]:
        """On a new mount, so the kernel knows no name yet. The catalog is in the page cache."""
        start = time.perf_counter()
        with self.lullfs.mounted(self.site) as pool:
            pool.stat()
            yield "mount, s", time.perf_counter() - start
            crowd = [pool / crowd_name(n) for n in chance.sample(range(self.crowd), 2 * self.operations)]
            new = [path.with_suffix(".new") for path in crowd[::2]]
            # As many folders in either pool, or the kernel would know more of the smaller one's.
            folders = chance.sample(range(max(self.spread // FOLDER_FILES, 1)),
                                    max(self.operations // FOLDER_FILES, 1))
            spread = [pool / spread_name(n) for folder in folders
                      for n in range(folder * FOLDER_FILES, min((folder + 1) * FOLDER_FILES, self.spread))]
            chance.shuffle(spread)
            yield "stat in the large directory, µs", each_us(Path.stat, crowd[::2])
            yield "stat elsewhere, µs", each_us(Path.stat, spread)
            yield "read, µs", each_us(Path.read_bytes, crowd[1::2])
            yield "create and write, µs", each_us(lambda path: path.write_bytes(bytes(FILE_BYTES)), new)
            yield "rename, µs", each_us(lambda path: path.rename(path.with_suffix(".old")), new)
            yield "unlink, µs", each_us(lambda path: path.with_suffix(".old").unlink(), new)
            yield "statfs, µs", each_us(os.statvfs, [pool] * 100)
            for what, folder in ("the large directory", pool / "crowd"), ("a small directory", spread[0].parent):
                yield f"rename of {what}, µs", each_us(
                    lambda path: path.rename(pool / "aside").rename(path), [folder] * 100) / 2

    def weigh(self) -> Iterator[tuple[str, float]]:
        with self.lullfs.mounted(self.site) as pool:
            pid = self.lullfs.daemon.pid
            yield "memory after the mount, MB", resident_mb(pid)
            yield "listing, µs an entry", seconds(lambda: os.listdir(pool / "crowd")) / self.crowd * 1e6
            yield "memory with the large directory cached, MB", resident_mb(pid)
            Path("/proc/sys/vm/drop_caches").write_text("2")
            time.sleep(12)
            yield "memory once the kernel has forgotten it, MB", resident_mb(pid)


def processor_s(pid: int) -> float:
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def state_files(site: Site) -> set[tuple[str, int]]:
    return {(path.name, path.stat().st_mtime_ns) for path in (site.home / "state").iterdir()}


def watch_idle(programs: Path, work: Path, shrink: int) -> Iterator[tuple[str, float]]:
    """The disks count as awake throughout, which is when the daemon has the most to look at."""
    lullfs = Lullfs("lullfs", programs, [])
    with ExitStack() as stack:
        site = Site([stack.enter_context(disks.loop_disk(work / f"idle{n}", IDLE_DISK)).root
                     for n in range(max(IDLE_DISKS // shrink, 2))], work / "idle")
        site.home.mkdir()
        lullfs.create(site)
        with lullfs.mounted(site) as pool:
            for number in range(0, 200_000 // shrink, FOLDER_FILES):
                (path := pool / spread_name(number)).parent.mkdir(parents=True)
                path.write_bytes(bytes(FILE_BYTES))
        with lullfs.mounted(site):
            time.sleep(IDLE_S / shrink / 8)
            before_s, before = processor_s(lullfs.daemon.pid), state_files(site)
            span_s = seconds(lambda: time.sleep(IDLE_S / shrink))
            yield "idle, % of a core", 100 * (processor_s(lullfs.daemon.pid) - before_s) / span_s
            yield "idle, state files written", len(state_files(site) - before)


def measure(programs: Path, work: Path, shrink: int, rounds: int) -> Figures:
    seen: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))

    def note(label: str, figures: Iterator[tuple[str, float]]) -> None:
        for name, value in figures:
            print(f"{label}: {name}: {value:.4g}", file=sys.stderr)
            seen[name][label].append(value)

    with ExitStack() as stack:
        kind = disks.Kind(DISK_BYTES // shrink, ("-N", str(DISK_INODES // shrink)), ())
        roots = [stack.enter_context(disks.loop_disk(work / f"disk{n}", kind)).root for n in range(DISK_COUNT)]
        pools = {label: ScaledPool(programs, Site([root / label for root in roots], work / label), files, shrink)
                 for label, files in POOL_FILES.items()}
        for label, pool in pools.items():
            for folder in *pool.site.branches, pool.site.home:
                folder.mkdir()
            note(label, pool.build())
        for label, pool in pools.items():
            note(label, pool.weigh())
        for pool in pools.values():
            run("cp", pool.site.home / "state/catalog.db", os.devnull)
        for number in range(rounds):
            for label, pool in pools.items():
                note(label, pool.operate(random.Random(number)))
    note(f"{IDLE_DISKS} disks", watch_idle(programs, work, shrink))
    return {name: {label: median(values) for label, values in row.items()} for name, row in seen.items()}


def as_text(figures: Figures) -> str:
    small, large = POOL_FILES
    lines = [f"{'':46}{small:>12}{large:>12}{'ratio':>8}"]
    for name, row in figures.items():
        ratio = f"{row[large] / row[small]:8.2f}" if row.get(small) else "  with " + next(iter(row))
        lines.append(f"{name:46}" + "".join(f"{value:12.5g}" for value in row.values()) + ratio)
    return "\n".join(lines)
