"""What every file holds, worked out from its path, so that any read can be checked."""

import zlib
from random import Random

# Files are cut from one loop of noise. Its length is prime, so that a block from the wrong place does not match.
LOOP_BYTES = 4_194_301
LOOP = Random("contents").randbytes(LOOP_BYTES)


def expected(path: str, span: range) -> bytes:
    data = bytearray()
    position = (zlib.crc32(path.encode()) + span.start) % LOOP_BYTES
    while len(data) < len(span):
        data += LOOP[position:position + len(span) - len(data)]
        position = 0
    return bytes(data)
