"""Pure arithmetic for the reports: no database, clock or I/O.

Every process imports the reports as it starts, and most never run one. So `np` here loads NumPy on first
use, and SciPy is imported inside the functions that need it.
"""

from typing import TYPE_CHECKING, Any

HOUR = 3600
DAY = 24 * HOUR
DAYS_A_YEAR = 365
HOURS_A_YEAR = 24 * DAYS_A_YEAR

if TYPE_CHECKING:
    import numpy
    from numpy.typing import ArrayLike, NDArray

    np = numpy
    Floats = NDArray[numpy.float64]
    Integers = NDArray[numpy.int64]
    Flags = NDArray[numpy.bool]
    Numbers = ArrayLike
else:

    class _NumPyOnFirstUse:
        def __getattr__(self, name: str) -> Any:
            import numpy

            return getattr(numpy, name)

    np = _NumPyOnFirstUse()
    Floats = Integers = Flags = Numbers = Any
