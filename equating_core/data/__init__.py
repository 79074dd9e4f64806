"""Scales, and tables of counts made from what a user gives."""
