"""Starting, finding and serving Prefect."""
