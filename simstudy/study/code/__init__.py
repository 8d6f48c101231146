"""Finding, identifying, loading and sending the code of processes and methods."""
