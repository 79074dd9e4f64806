"""Steps 2 to 5 of kernel equating: designs, continuization, equating and standard errors."""
