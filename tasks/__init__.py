"""The steps that touch the world: ingest, validate, tabulate, equate, report, publish."""
