"""What to run next: rehearsals, and the next round. Start at `expectations` or `next_round`."""
