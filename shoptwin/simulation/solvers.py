"""The optimizer as virtual runs use it: in this process, and stopped by count, so runs repeat."""

from dataclasses import replace

from simulators.virtual import Solver
from twin_state.model.search import Request, Result

ITERATIONS = 5000


def counted_solver(iterations: int = ITERATIONS) -> Solver:
    """Return a solver that does this many iterations unless the shop's policy gives a number."""

    def search(request: Request) -> Result:
        from optimizer.solve import solve

        return solve(replace(request, iterations=request.iterations or iterations))

    return search
