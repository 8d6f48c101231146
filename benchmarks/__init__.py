"""The measurements behind the docs, run by scripts/benchmark."""
