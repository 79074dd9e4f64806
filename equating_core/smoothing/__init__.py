"""Step 1 of kernel equating: presmoothing."""
