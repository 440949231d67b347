"""The numbers that the numpy step and the compiled one share."""

TINY = 1e-300

OVER_RELAXATION = 1.5
"""With momentum, this takes about half the work of squared extrapolation on the solver benchmark's cases."""
LONGEST_STREAK = 195
"""Momentum is 1 - 2 / (4 + s), after s steps since it last overshot: from 0.5 up to 0.99."""
HALVINGS = 12
"""How many shorter steps the guard tries before it stays put."""

PIVOT_FLOOR = 1e-15
"""A step's pivot is positive in exact arithmetic; the floor matters only past 150 dB."""
LOG_G_CEILING = 250.0
"""G squared must stay finite. It gets this far only with one or two users among dozens of loud victims."""
RIDGE = 0.1
"""The least shift of the Newton step's matrix, as a share of the noise's own pull on J."""
REVIVAL = 0.1
"""The amplitude of the fresh precoder that is mixed into a warm start."""
SLACK = 1e-12
"""A power multiplier below this share of its natural scale counts as zero: the budget is slack."""
