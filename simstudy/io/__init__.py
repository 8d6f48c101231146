"""Reads a user's data file, as it was saved, into checked numeric and factor columns."""

from simstudy.io.options import ReadOptions
from simstudy.io.read import read_table
from simstudy.io.source_table import SourceTable

__all__ = ["ReadOptions", "SourceTable", "read_table"]
