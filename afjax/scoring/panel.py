"""The score of several kinds of evidence: narrow above the threshold, and wide below it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from afjax.evidence.base import Reach, State
from afjax.evidence.rows import Normal, Values
from afjax.scoring.alarm import Alarm
from afjax.scoring.combiner import Combined, Combiner, Measures, Scores, as_shares
from afjax.scoring.ranking import Ranking
from afjax.scoring.threshold import NormalRange, ThresholdRule


@dataclass(frozen=True, kw_only=True)
class Panel(Combiner):
    """The alarm decides which rows score above 1. The rank orders the rows on each side of 1."""

    alarm: Alarm
    ranking: Ranking
    half_rank: float = 2.0
    """An unflagged row of this rank scores one half."""
    near_rank: float = 1.0
    """Added to the rank as the alarm comes near to sounding."""
    near_power: float = 8
    alarm_say: float = 0.2
    """In the order of flagged rows."""
    share_power: float = 4

    def calibrate(self, usual: Measures, normal: Normal) -> State:
        return {
            "alarm": self.alarm.calibrate(usual, normal),
            "ranking": self.ranking.calibrate(usual, normal),
        }

    def combine(self, state: State, measures: Measures, certain: float) -> Combined:
        causes = self.alarm.causes(state["alarm"], measures, certain)
        strengths = np.zeros(next(iter(measures.values())).shape[1:], np.float32)
        for cause in causes:
            np.maximum(strengths, cause.strength, out=strengths)
        strongest = strengths.max(axis=0).astype(float)

        def shares() -> Values:
            return as_shares((strengths / (strongest + 1e-30)).T ** self.share_power)

        rank = self.ranking.rank(state["ranking"], measures)
        return Combined(self._blend(strongest, rank), shares, causes)

    def _blend(self, strength: Scores, rank: Scores) -> Scores:
        rank = rank + self.near_rank * np.minimum(strength, 1) ** self.near_power
        above = 1 + np.maximum(strength - 1, 0) ** self.alarm_say * rank ** (1 - self.alarm_say)
        return np.where(strength > 1, above, rank / (rank + self.half_rank))

    def reach(self, state: State) -> Reach:
        return self.alarm.reach(state["alarm"]).beside(self.ranking.reach(state["ranking"]))


@dataclass(frozen=True, kw_only=True)
class AtOne(ThresholdRule):
    """For a score that has its limits built in."""

    def fit(
        self, score: Callable[[Measures], Scores], usual: Measures, normal: Normal
    ) -> NormalRange:
        return NormalRange(0.0, 1.0)
