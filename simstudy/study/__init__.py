"""Monte Carlo studies: configure, run, store, summarize."""
