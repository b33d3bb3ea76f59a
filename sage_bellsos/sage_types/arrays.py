"""Names for numpy's arrays."""

from __future__ import annotations

from typing import Any, TypeAlias

from numpy.typing import NDArray

# numpy's hints lose the entries' type in most arithmetic, so these names tell readers what it is.
Floats: TypeAlias = NDArray[Any]  # real or complex
Integers: TypeAlias = NDArray[Any]
Exact: TypeAlias = NDArray[Any]  # objects: field elements, or scalars
