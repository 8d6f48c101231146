"""Plots of a study's performance, most of them after Morris, White and Crowther (2019)."""
