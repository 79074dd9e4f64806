"""`init`: the questions that lead from the files in `extracts/` to a plan."""
