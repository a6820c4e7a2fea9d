"""A design on the calendar: who does what when, and what each tray then went through.

An *instant* is an aware datetime in UTC, where adding hours adds real hours whatever the clocks do. A *time* is time
since a run began, in the spec's unit. Only `clocks` converts to and from the lab's wall clock.
"""
