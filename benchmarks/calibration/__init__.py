"""Whether every answer that comes without a warning can be trusted, on awkward designs with a known truth."""
