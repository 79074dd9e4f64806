"""Chains of links, in which one subject's equated score is another's covariate."""
