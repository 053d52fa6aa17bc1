"""Reads a user's trace: seconds, object and bytes on each line, with tabs between them, gzipped or not."""

import gzip
import io
import math
import zlib
from pathlib import Path

from errors import BenchError
from units import DAY_S
from web import Request

GZIP_MAGIC = b"\x1f\x8b"


def parse_line(line: str) -> Request:
    fields = line.split("\t")
    if len(fields) != 3:
        raise ValueError(f"expected 3 fields with tabs between them (seconds, object, bytes), found {len(fields)}")
    seconds, name, size = fields
    try:
        at_s = float(seconds)
    except ValueError:
        at_s = math.nan
    if not 0 <= at_s < math.inf:
        raise ValueError(f"bad seconds {seconds!r}: expected a number, 0 or more")
    if not name:
        raise ValueError("the object has no name")
    if not size.strip().isdecimal():
        raise ValueError(f"bad bytes {size!r}: expected a whole number, 0 or more")
    return Request(at_s, name, int(size))


def parse(path: Path) -> list[Request]:
    data = path.read_bytes()
    if data.startswith(GZIP_MAGIC):
        data = gzip.decompress(data)
    requests = []
    for number, line in enumerate(io.TextIOWrapper(io.BytesIO(data), "utf-8-sig", "surrogateescape"), 1):
        if not line.strip() or line.startswith("#"):
            continue
        try:
            requests.append(parse_line(line.removesuffix("\n")))
        except ValueError as error:
            raise BenchError(f"{path}:{number}: {error}") from None
    return requests


def load(path: Path, days: int) -> list[Request]:
    """Returns the requests in order. Refuses a trace that would leave the run idle, which would flatter any pool."""
    try:
        requests = sorted(parse(path))
    except (OSError, EOFError, zlib.error) as error:
        raise BenchError(f"cannot read the trace {path}: {getattr(error, 'strerror', None) or error}") from None
    if not requests:
        raise BenchError(f"{path} has no requests")
    if requests[0].at_s >= days * DAY_S:
        raise BenchError(f"{path} begins at second {requests[0].at_s:.0f}, after the run; count its seconds from 0")
    last_day = int(requests[-1].at_s // DAY_S) + 1
    if last_day < days:
        raise BenchError(f"{path} ends on day {last_day} of {days}; give a longer trace or fewer --days")
    return requests
