"""Logistic and least-squares fits on arrays, batched over resamples."""
