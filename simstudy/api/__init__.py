"""The public functions that run, load and summarise studies."""
