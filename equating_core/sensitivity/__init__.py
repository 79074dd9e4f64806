"""How far off a table may be: its margin, its checks and its verdict."""
