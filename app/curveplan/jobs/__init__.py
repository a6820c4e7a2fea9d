"""Takes queued rows, and runs their tasks on a pool."""
