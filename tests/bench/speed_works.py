"""The work that is timed. Each piece starts on a new mount with cold caches, and gives its time in seconds."""

import io
import json
import random
import tarfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from errors import BenchError
from host import run
from speed_contestants import Contestant, Site, drop_caches

TREE_FILES = 8900
STREAM_BYTES = 10**9
RANDOM_OPERATIONS = 50_000
# What the work runs, which is read once before the clock starts.
PROGRAMS = ["tar", "find", "cat", "rm", "dd", "cp", "sync", "sha256sum"]


def make_archive(path: Path, files: int, seed: int) -> int:
    """A tree with the shape of /usr/include: about eleven files a folder, half of them below 5 kB. Gives its bytes."""
    chance = random.Random(seed)
    folders, total_bytes = ["tree"], 0
    with tarfile.open(path, "w", format=tarfile.GNU_FORMAT) as archive:
        for number in range(files):
            if not number or chance.random() < 1 / 11:
                folders.append(f"{chance.choice(folders[:40])}/folder{number}")
                folder = tarfile.TarInfo(folders[-1])
                folder.type, folder.mode = tarfile.DIRTYPE, 0o755
                archive.addfile(folder)
            file = tarfile.TarInfo(f"{folders[-1]}/header_{number}.h")
            file.size = min(int(chance.lognormvariate(8.5, 1.4)) + 1, 2_000_000)
            archive.addfile(file, io.BytesIO(chance.randbytes(file.size)))
            total_bytes += file.size
    return total_bytes


def chill() -> None:
    drop_caches()
    for program in PROGRAMS:
        run(program, "--version")


def timed(script: str, *arguments: str | Path) -> tuple[float, str]:
    start = time.perf_counter()
    output = run("bash", "-o", "pipefail", "-ec", script, "bash", *arguments)
    return time.perf_counter() - start, output


def fio(path: Path, pattern: str, *more: str) -> dict[str, float]:
    """4 KiB at a time, by one thread."""
    report = run("fio", "--name=job", "--filename=" + str(path).replace(":", r"\:"), f"--rw={pattern}", "--bs=4k",
                 "--ioengine=psync", "--invalidate=0", "--fadvise_hint=0", "--allow_file_create=0",
                 "--output-format=json", *more)
    job = json.loads(report)["jobs"][0]
    side = job["read" if pattern == "randread" else "write"]
    return {"seconds": job["job_runtime"] / 1000, "p99_s": side["clat_ns"]["percentile"]["99.000000"] / 1e9}


class Works:
    """They run in this order, and each leaves what the next one needs."""

    def __init__(self, work: Path, seed: int, shrink: int) -> None:
        self.archive = work / "tree.tar"
        self.files = TREE_FILES // shrink
        self.tree_bytes = make_archive(self.archive, self.files, seed)
        self.megabytes = STREAM_BYTES // 2**20 // shrink
        self.operations = RANDOM_OPERATIONS // shrink

    def groups(self) -> dict[str, dict[str, Callable[[Path], float]]]:
        return {
            "small": {"unpack": self.unpack, "find -ls": self.list, "read all": self.read, "rm -r": self.remove},
            "large": {"stream in": self.stream_in, "stream out": self.stream_out,
                      "random reads": self.read_at_random, "random writes": self.write_at_random},
        }

    def unpack(self, root: Path) -> float:
        self.archive.read_bytes()
        return timed('tar -xf "$1" -C "$2"', self.archive, root)[0]

    def list(self, root: Path) -> float:
        seconds, output = timed('find "$1/tree" -ls | grep -c "[.]h$"', root)
        return checked(seconds, "files listed", int(output), self.files)

    def read(self, root: Path) -> float:
        seconds, output = timed('find "$1/tree" -type f -exec cat {} + | wc -c', root)
        return checked(seconds, "bytes read", int(output), self.tree_bytes)

    def remove(self, root: Path) -> float:
        return timed('rm -r "$1/tree"', root)[0]

    def stream_in(self, root: Path) -> float:
        seconds, _ = timed('dd if=/dev/zero of="$1/stream" bs=1M count=$2 conv=fsync', root, str(self.megabytes))
        return checked(seconds, "bytes written", (root / "stream").stat().st_size, self.megabytes * 2**20)

    def stream_out(self, root: Path) -> float:
        seconds, output = timed('LC_ALL=C dd if="$1/stream" of=/dev/null bs=1M 2>&1 | tail -n 1', root)
        return checked(seconds, "bytes read", int(output.split()[0]), self.megabytes * 2**20)

    def read_at_random(self, root: Path) -> float:
        return fio(root / "stream", "randread", f"--number_ios={self.operations}")["seconds"]

    def write_at_random(self, root: Path) -> float:
        return fio(root / "stream", "randwrite", f"--number_ios={self.operations}")["seconds"]

    def perform(self, group: str, contestant: Contestant, site: Site) -> Iterator[tuple[str, float]]:
        contestant.create(site)
        for name, work in self.groups()[group].items():
            with contestant.mounted(site) as root:
                chill()
                seconds = work(root)
            yield name, seconds


def checked(seconds: float, what: str, seen: int, expected: int) -> float:
    if seen != expected:
        raise BenchError(f"{seen} {what}, where {expected} were expected")
    return seconds
