"""A result in words. Start at `conclusion`."""
