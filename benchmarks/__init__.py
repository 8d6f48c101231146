"""Speed measurements, run by scripts/benchmark."""
