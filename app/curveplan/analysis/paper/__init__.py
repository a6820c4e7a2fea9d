"""The paper's estimator: its fit, its warnings and its rehearsal. Start at `fitting`."""
