"""Turning a replicate into rows. This code is part of every stored result's identity; the rest of `study` is not."""
