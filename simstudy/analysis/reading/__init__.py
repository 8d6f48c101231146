"""Reads a user's data file, as it was saved, into checked numeric and factor columns."""

from simstudy.analysis.reading.options import ReadOptions
from simstudy.analysis.reading.read import read_table
from simstudy.analysis.reading.source_table import SourceTable

__all__ = ["ReadOptions", "SourceTable", "read_table"]
