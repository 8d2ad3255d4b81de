"""Pure arithmetic for the reports: no database, clock or I/O.

SciPy is imported inside the functions that need it, to keep it out of every process's start-up.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

HOUR = 3600
DAY = 24 * HOUR
DAYS_A_YEAR = 365
HOURS_A_YEAR = 24 * DAYS_A_YEAR
