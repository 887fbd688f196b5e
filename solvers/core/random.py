"""Random numbers for compiled loops: SplitMix64. Each chain owns its state, so threads never interfere."""

import numpy as np

from endowake_jax.arrays import Ints
from endowake_jax.jit import inlined


def new_stream(rng: np.random.Generator) -> Ints:
    """A state for `uniform`: one unsigned 64-bit word."""
    return rng.integers(2**63, size=1).astype(np.uint64)


@inlined
def uniform(state: Ints) -> float:
    """The next number in (0, 1); never 0 or 1, so its logarithm is finite."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64(z >> np.uint64(12)) + 0.5) * 2.0**-52
