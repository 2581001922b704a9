"""Benchmarks of time and memory."""

from collections.abc import Sequence

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run `python -m experiments.speed` and return its exit status."""
    from experiments.speed import command  # `tpu.py` must set its environment before JAX loads.

    return command.main(argv)
