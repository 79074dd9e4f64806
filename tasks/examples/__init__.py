"""The starter plan, and the demo's synthetic data."""
