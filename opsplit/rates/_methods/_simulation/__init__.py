"""Paths of the model, and means over them with an error that counts the bias of their steps."""

from ._brownian import CHUNK, Brownian, Draws, Factors, chunk_bytes
from ._multilevel import RATE_STEP, Multilevel
from ._sampler import Memo

__all__ = [
    "CHUNK",
    "RATE_STEP",
    "Brownian",
    "Draws",
    "Factors",
    "Memo",
    "Multilevel",
    "chunk_bytes",
]
