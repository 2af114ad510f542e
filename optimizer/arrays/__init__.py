"""A problem as tables of numbers, which is all that kernels can read."""

from optimizer.arrays.build import to_arrays
from optimizer.arrays.tables import ShopArrays

__all__ = ["ShopArrays", "to_arrays"]
