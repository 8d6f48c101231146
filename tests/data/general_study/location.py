from pathlib import Path

import numpy as np

SCALE = float(Path(__file__).with_name("scale.txt").read_text())


def draw(n, rng, shift=0.0, df=5):
    return shift + SCALE * rng.standard_t(df, n)


def truth(shift):
    return {"centre": shift}


def mean(data, rng):
    return {"estimate": data.mean(), "se": data.std(ddof=1) / len(data) ** 0.5}


def trimmed(data, rng, cut=1):
    resamples = np.sort(rng.choice(data, (50, len(data))))[:, cut:-cut]
    return {"estimate": np.sort(data)[cut:-cut].mean(), "se": resamples.mean(axis=1).std(ddof=1)}
