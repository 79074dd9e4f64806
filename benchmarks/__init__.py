"""Measurements of speed and accuracy, run outside the test suite."""
