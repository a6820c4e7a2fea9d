"""How good a design is: before the search, against other designs, and as the loggers saw it."""
