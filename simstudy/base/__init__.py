"""What every other package uses: errors, typed values, files, messages, random streams and formulas."""
