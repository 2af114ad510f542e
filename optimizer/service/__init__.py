"""The optimizer as a service: search runs in another process, so that intake never waits."""

from optimizer.service.client import OptimizerClient, OptimizerError, OptimizerHealth
from optimizer.service.local import LocalOptimizer

__all__ = ["LocalOptimizer", "OptimizerClient", "OptimizerError", "OptimizerHealth"]
