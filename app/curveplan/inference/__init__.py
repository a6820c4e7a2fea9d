"""Measurements in, conclusions out. Start at `conclude`.

Time is counted in durations here, so a run goes from 0 to 1. Results and predictions are in the spec's own units.
"""
