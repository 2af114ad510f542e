"""Random draws by name, so that what happens to a job or machine is the same under any plan."""

import math
from random import Random


def stream(seed: int, *name: object) -> Random:
    """Return the generator of one subject. No other subject's draws disturb it."""
    return Random(repr((seed, *name)))


def noise_factor(spread: float, random: Random) -> float:
    """Return a lognormal factor with a mean of one and this standard deviation."""
    variance = math.log1p(spread**2)
    return random.lognormvariate(-variance / 2, math.sqrt(variance))
