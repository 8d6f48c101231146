"""Running tasks on a caller's executor. Rows come back by value, so its workers need not see the results folder."""
