"""Targeted maximum likelihood."""
