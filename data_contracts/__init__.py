"""What valid data is: the plan, the extracts, and the tables and manifest of a release."""
