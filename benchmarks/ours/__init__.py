"""fem_id's side of each comparison, as jobs that each run in a process of their own."""
