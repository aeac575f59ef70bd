"""Names for the kinds of array that cross module boundaries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Counts = NDArray[np.int32]
Indices = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.bool_]
