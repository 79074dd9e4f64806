"""HTML reports: single files with inline SVG, no script and no remote request."""
