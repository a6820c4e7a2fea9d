"""A lab's own sheet, which may give its runs as well as several responses."""
