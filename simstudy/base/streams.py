"""Random streams keyed by name, so that no draw depends on workers, shards, M or the other methods."""

import contextlib
import functools
import hashlib
import random
from collections.abc import Iterator

import numpy as np


def stream(seed: int, *names: object) -> np.random.Generator:
    """The generator for, say, (seed, model, replicate, purpose)."""
    # The words of SeedSequence(seed, spawn_key=hash of the names), which takes twice as long to assemble them.
    words = np.frombuffer(_seed_words(seed) + _hash(names)[:16], dtype="<u4")
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(words)))


def seed_globals(seed: int, *names: object) -> None:
    """For code that draws from NumPy's or Python's global generator instead of the one it is given."""
    digest = _hash((seed, *names, "global"))
    np.random.seed(np.frombuffer(digest, dtype="<u4", count=4))
    random.seed(int.from_bytes(digest[16:], "little"))


@contextlib.contextmanager
def globals_kept() -> Iterator[None]:
    """Give the caller's global generators back as they were."""
    of_numpy, of_python = np.random.get_state(legacy=False), random.getstate()
    try:
        yield
    finally:
        np.random.set_state(of_numpy)
        random.setstate(of_python)


def _hash(names: tuple[object, ...]) -> bytes:
    return hashlib.sha256("\0".join(map(str, names)).encode()).digest()


@functools.cache
def _seed_words(seed: int) -> bytes:
    return seed.to_bytes(4 * max(4, -(-seed.bit_length() // 32)), "little")
