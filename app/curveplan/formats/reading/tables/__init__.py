"""Step 2: from a sheet's cells to its tables."""
