"""Counter-based random words: any one of them is found without making the others."""

import numpy as np

from .._base import Words, inline, kernel

_U = np.uint64


@inline
def random_word(key: np.uint64, counter: np.uint64) -> np.uint64:
    """Return output number `counter` of the SplitMix64 generator seeded with `key`."""
    z = key + counter * _U(0x9E3779B97F4A7C15)
    z = (z ^ (z >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> _U(27))) * _U(0x94D049BB133111EB)
    return z ^ (z >> _U(31))


@kernel
def _fill_words(keys: Words, first: int, out: Words) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = random_word(keys[i], _U(first + j + 1))


@_fill_words.fallback
def _fill_words_in_numpy(keys: Words, first: int, out: Words) -> None:
    out[:] = random_word(keys[:, None], np.arange(out.shape[1], dtype=np.uint64) + _U(first + 1))


def random_words(keys: Words, count: int, first: int = 0) -> Words:
    """Return words `first` to ``first + count`` of each key, along a new last axis."""
    out = np.empty((keys.size, count), np.uint64)
    _fill_words(keys.ravel(), first, out)
    return out.reshape(*keys.shape, count)


def draw_key(rng: np.random.Generator | np.random.RandomState) -> Words:
    """Return an array of one key."""
    return np.frombuffer(rng.bytes(8), "<u8").astype(np.uint64)
