"""All that is particular to the paper by Matsouaka, Liu and Zhou."""
