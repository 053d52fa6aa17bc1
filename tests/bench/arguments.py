"""What the benchmarks' command lines share."""

import argparse
from collections.abc import Callable

DEBIAN_MERGERFS = "/usr/bin/mergerfs"


def some_of(known: list[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        names = list(dict.fromkeys(text.split(",")))
        for name in names:
            if name not in known:
                raise argparse.ArgumentTypeError(f"unknown name {name!r}; choose among {','.join(known)}")
        return names
    return parse
