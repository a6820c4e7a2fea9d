"""What designs and measurements say: comparisons, fits, rehearsals and logger checks."""
