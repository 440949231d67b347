"""The constants that the numpy step and the compiled step share."""

TINY = 1e-300
"""Added to a denominator, so that 0 / 0 gives 0."""
NO_CHANNEL = 1e-100
"""A user whose |h|^2 is at most this, in units of the noise level, has no channel."""
TIE = 1e-9
"""Objectives that differ by less than this fraction count as equal, so that rounding does not make the choice."""

OVER_RELAXATION = 1.5
"""An accelerated step is this much longer. With momentum, it needs about half the work of SQUAREM extrapolation."""
LONGEST_STREAK = 195
"""Momentum is 1 - 2 / (4 + s), after s successful steps in a row. With s limited to this, it runs from 0.5 to 0.99."""
HALVINGS = 12
"""How many shorter steps are tried when a step lowers the objective. After that the precoder stays unchanged."""

PIVOT_FLOOR = 1e-15
"""The smallest Sherman-Morrison denominator. The exact value is positive, so this matters only above 150 dB SNR."""
LOG_G_CEILING = 250.0
"""The limit on ln G, which keeps G^2 finite. Only one or two users among dozens of strong victims reach it."""
RIDGE = 0.1
"""The smallest diagonal loading of the accelerated step's matrix, as a fraction of G sum_k gap_k."""
REVIVAL = 0.1
"""The amplitude of the fresh precoder that is mixed into a warm start."""
SLACK = 1e-12
"""A power multiplier below this fraction of its natural scale counts as zero: the power budget is not binding."""
