"""The folder of stored replicates. docs/stored-results.md gives its format."""
