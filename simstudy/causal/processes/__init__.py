"""Data-generating processes and their true effects."""
