"""An experiment's one growing table: its readings, how files join it, and what is fitted from it."""
