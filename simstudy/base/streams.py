"""Random streams keyed by name, so that no draw depends on workers, shards, M or the other methods."""

import hashlib

import numpy as np


def stream(seed: int, *names: object) -> np.random.Generator:
    """The generator for, say, (seed, model, replicate, purpose)."""
    digest = hashlib.sha256("\0".join(map(str, names)).encode()).digest()
    key = np.frombuffer(digest, dtype="<u4", count=4).tolist()
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
