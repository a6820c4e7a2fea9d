"""The search for a design, and the proof of its quality."""
