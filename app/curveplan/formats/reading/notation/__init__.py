"""How headings, numbers, times and outcomes are written. Every step may use these."""
