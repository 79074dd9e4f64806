"""Applying a release to a file of candidates."""
