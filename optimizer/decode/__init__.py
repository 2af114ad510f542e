"""One decoder for every rule: from a genome of decisions to times and objectives."""

from optimizer.decode.decoder import Decoder, warm_up
from optimizer.decode.work import AUTO, VIOLATION, Genome

__all__ = ["AUTO", "VIOLATION", "Decoder", "Genome", "warm_up"]
