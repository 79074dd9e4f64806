"""From counts to conversion tables, with their errors."""
