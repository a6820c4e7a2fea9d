"""Pages, and the fragments that HTMX swaps into them."""
