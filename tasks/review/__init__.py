"""How far each table can be trusted: cross-checks, impact, diagnostics and flags."""
