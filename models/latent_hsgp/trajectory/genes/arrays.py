"""What the modules here share about arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Integer codes or positions, or a mask.
type Index = NDArray[Any]


def ratio(top: Any, bottom: Any) -> Any:
    """top / bottom, and zero where the bottom is not positive."""
    return top / np.where(bottom > 0, bottom, np.inf)
