"""From the files received to validated rows in the warehouse."""
