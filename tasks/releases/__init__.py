"""Publishing releases, and reading, comparing, approving and auditing them."""
