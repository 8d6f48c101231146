"""The code behind the rows that version 0.3 stored in this folder. An edit would outdate them."""

import pandas as pd


def draw(n, rng, sd=1):
    return rng.normal([0, 5], sd, (n, 2))


def scaled(y, rng, factor=1.0):
    return {"a": (factor * y[:, 0].mean(), 0.2), "b": (factor * y[:, 1].mean(), 0.2)}


def shuffled(y, rng):
    table = pd.DataFrame({"term": ["a", "b"], "estimate": y.mean(axis=0)})
    return table if y[0, 0] > 0 else table[::-1]
