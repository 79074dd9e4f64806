"""The plan, `equating.toml`: its keys, its rules, and what follows from them."""
