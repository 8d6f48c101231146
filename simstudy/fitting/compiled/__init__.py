"""All compiled code. Only `fitting.backend` imports it, and nothing else touches numba or LLVM.

Kernels take every value from outside this package as an argument, so its source alone decides their machine code.
"""

import hashlib
from pathlib import Path


def source_digest() -> str:
    files = sorted(Path(__file__).parent.glob("[!.]*.py"))
    return hashlib.sha256(repr([(file.name, file.read_bytes()) for file in files]).encode()).hexdigest()


IMPORTED_SOURCE = source_digest()  # taken before any other module here is read
