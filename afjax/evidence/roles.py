"""What a kind of evidence asks of the score: to flag rows, and to have a say in their rank."""

from dataclasses import dataclass

from afjax.evidence.step import Step


@dataclass(frozen=True, kw_only=True)
class Watch(Step):
    """Flags rows where the running median of one part's size passes its limit."""

    word: str
    """What an event that it explains is called."""
    part: int = 0
    opposite: int | None = None
    """The part that holds the other sign. A slow drift may show in either, by chance."""
    widths: tuple[int, ...] = (1,)
    least: tuple[float, ...]
    """The lowest limit for each width, in the unit of the part's size."""
    margin: float = 1.0
    """On the limit that normal rows suggest."""
    ceiling: float = 1.9
    """In a series that is its own training data, many incidents would pass for a long tail.

    So there a wide median's limit is at most this multiple of what the bulk of the rows suggests.
    """
    few_rows: float = 0
    """For a kind that has learned the normal rows by heart. The margin for new rows grows by this
    number over theirs, and by how much worse the held-out rows fare.
    """
    pooled: bool = False
    """Whether it judges the sum over the variables."""
    halo: int = 0
    """How far a fault raises the part in healthy rows."""


@dataclass(frozen=True, kw_only=True)
class Vote(Step):
    """The moving average of some parts' size, as a term of the rank."""

    parts: tuple[int, ...] = (0,)
    width: int | None = 1
    """None pools all parts as the setting `score` says."""
    smooth_weight: float = 0.0
    rough_weight: float = 0.0
    crowd_weight: float = 0.0
    """Takes the place of the other two as the variables grow many."""
