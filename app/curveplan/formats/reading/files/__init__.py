"""Step 1: from an upload's bytes to the cells of its sheets."""
