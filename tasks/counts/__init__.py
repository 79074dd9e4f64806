"""From the warehouse's rows to counts. No statistic sees a candidate."""
