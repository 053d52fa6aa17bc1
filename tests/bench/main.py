"""Replays days of use on eight loop disks under each filesystem, and models their power from their sector counters.

Needs root, 6.4 GB in TMPDIR, and an otherwise idle machine. LULLFS_BIN=PATH uses the programs there instead of
building them.
"""

import argparse
import os
import sys
from itertools import product
from pathlib import Path

import disks
import host
import household
import pools
import report
import tracefile
import trial
import web
from arguments import DEBIAN_MERGERFS, some_of
from errors import BenchError
from units import DAY_S, WARM_UP_DAYS
from workload import Workload

FILESYSTEMS = ["mergerfs", "lullfs"]
WORKLOADS = ["quiet", "seeding", "web"]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tests/bench/energy", description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("--filesystems", type=some_of(FILESYSTEMS), default=FILESYSTEMS, metavar="LIST",
        help=f"default {','.join(FILESYSTEMS)}")
    add("--workloads", type=some_of(WORKLOADS), metavar="LIST",
        help=f"default {','.join(WORKLOADS)}, or only web with --trace")
    add("--trace", type=Path, metavar="FILE",
        help="requests for web, instead of synthetic ones: seconds from the start, object and bytes on each line, "
             "with tabs between them; may be gzipped")
    add("--mergerfs", metavar="PATH", help="the mergerfs to run, instead of Debian's")
    add("-o", dest="options", action="append", default=[], metavar="OPTION,...", help="more mount options for lullfs")
    add("--seed", type=int, default=1, metavar="N", help="picks the files and the steps (default 1)")
    add("--days", type=int, default=5, metavar="N", help=f"to replay, {WARM_UP_DAYS} of them as warm-up (default 5)")
    add("--speedup", type=int, default=1200, metavar="N", help="run the clock N times faster (default 1200)")
    add("--json", action="store_true", help="print JSON, with more figures than the table has")
    add("--print-needs", action="store_true", help=argparse.SUPPRESS)  # what the wrapper is to install or build

    arguments = parser.parse_args()
    arguments.workloads = arguments.workloads or (["web"] if arguments.trace else WORKLOADS)
    if arguments.days <= WARM_UP_DAYS:
        parser.error(f"--days must be {WARM_UP_DAYS + 1} or more, because the first {WARM_UP_DAYS} are not counted")
    if not 1 <= arguments.speedup <= 1_000_000:
        parser.error("--speedup must be from 1 to 1000000")
    if arguments.trace and "web" not in arguments.workloads:
        parser.error("--trace is for the workload web; add that to --workloads")
    if arguments.options and "lullfs" not in arguments.filesystems:
        parser.error("-o is for lullfs; add that to --filesystems")
    return arguments


def make_workload(name: str, arguments: argparse.Namespace) -> Workload:
    seed, days = arguments.seed, arguments.days
    if name != "web":
        return {"quiet": household.quiet, "seeding": household.seeding}[name](seed, days)
    requests = tracefile.load(arguments.trace, days) if arguments.trace else web.synthesise(seed, days)
    workload = web.serve(requests, seed, days)
    disks.share_out(workload.files)  # to refuse a trace that does not fit before any trial has run
    return workload


def make_filesystem(name: str, arguments: argparse.Namespace) -> pools.Filesystem:
    if name == "mergerfs":
        return pools.Mergerfs(arguments.mergerfs or DEBIAN_MERGERFS)
    if not os.environ.get("LULLFS_BIN"):
        raise BenchError("LULLFS_BIN is not set; run tests/bench/energy, which builds lullfs")
    return pools.Lullfs(Path(os.environ["LULLFS_BIN"]).absolute(), arguments.speedup, arguments.options)


def show(results: list[report.Result], arguments: argparse.Namespace) -> None:
    settings = {name: getattr(arguments, name) for name in ("seed", "days", "speedup", "options")}
    settings["trace"] = arguments.trace and str(arguments.trace)
    print(report.as_json(results, settings) if arguments.json else report.as_table(results), flush=True)
    for warning in report.warnings(results):
        print(warning, file=sys.stderr)


def benchmark(arguments: argparse.Namespace) -> None:
    workloads = {name: make_workload(name, arguments) for name in arguments.workloads}
    filesystems = {name: make_filesystem(name, arguments) for name in arguments.filesystems}
    versions = {name: filesystem.version() for name, filesystem in filesystems.items()}
    trials = list(product(workloads, filesystems))
    results: list[report.Result] = []
    try:
        for number, (workload, filesystem) in enumerate(trials, 1):
            print(f"[{number}/{len(trials)}] {workload} on {filesystem}: filling the disks, then replaying for "
                  f"{arguments.days * DAY_S / arguments.speedup:.0f} s", file=sys.stderr)
            figures = trial.conduct(workloads[workload], filesystems[filesystem], arguments.speedup)
            results.append(report.Result(workload, filesystem, versions[filesystem], figures))
    finally:
        # Each took minutes, so they are shown even if a later one fails.
        if results:
            show(results, arguments)


def print_needs(arguments: argparse.Namespace) -> None:
    print(*(name for name in arguments.filesystems if not (name == "mergerfs" and arguments.mergerfs)))


def main() -> int:
    arguments = parse_arguments()
    return host.conduct("energy", lambda: (print_needs if arguments.print_needs else benchmark)(arguments))


if __name__ == "__main__":
    sys.exit(main())
