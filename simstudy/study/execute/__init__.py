"""Dividing a study into tasks, and running them in worker processes."""
