"""Takes a workload's steps on a mounted pool, each at its time."""

import subprocess
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import contents
from clock import Clock
from errors import BenchError
from pagecache import forget
from workload import Append, Link, Read, Remove, Scan, Step, Workload


class Punctuality(NamedTuple):
    worst_late_s: float
    scans_skipped: int


class Scanner:
    """Scans beside the other steps, as a media server does, and one scan at a time."""

    def __init__(self, pool: Path) -> None:
        self.command = ["find", str(pool), "-ignore_readdir_race", "-printf", "%s %T@\n"]
        self.process: subprocess.Popen[bytes] | None = None
        self.skipped = 0

    def start(self) -> None:
        if self.process and self.process.poll() is None:
            self.skipped += 1
            return
        self.finish()
        self.process = subprocess.Popen(self.command, stdout=subprocess.DEVNULL, start_new_session=True)

    def finish(self) -> None:
        if self.process and self.process.wait():
            raise BenchError(f"a scan of the pool ended with status {self.process.returncode}")

    def close(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()


def read_and_check(pool: Path, path: str, span: range) -> None:
    # Unbuffered, or Python would ask for more than the step does.
    with open(pool / path, "rb", buffering=0) as file:
        file.seek(span.start)
        data = file.read(len(span))
        forget(file.fileno())
    if data != contents.expected(path, span):
        raise BenchError(f"{path} gave wrong data: asked for {len(span)} bytes from {span.start}, got {len(data)}")


def with_folder(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def take(step: Step, pool: Path, scanner: Scanner) -> None:
    match step:
        case Read(_, path, span):
            read_and_check(pool, path, span)
        case Append(_, path, span):
            with with_folder(pool / path).open("ab") as file:
                file.write(contents.expected(path, span))
        case Link(_, path, new_path):
            with_folder(pool / new_path).hardlink_to(pool / path)
        case Remove(_, path):
            (pool / path).unlink()
        case Scan():
            scanner.start()


def replay(workload: Workload, pool: Path, clock: Clock) -> Punctuality:
    worst_late_s = 0.0
    with closing(Scanner(pool)) as scanner:
        for step in workload.steps:
            worst_late_s = max(worst_late_s, clock.wait_until(step.at_s))
            take(step, pool, scanner)
        clock.wait_until(workload.end_s)
        scanner.finish()
    return Punctuality(worst_late_s, scanner.skipped)
