"""From the warehouse's rows to counts. Nothing after this stage sees a candidate."""
