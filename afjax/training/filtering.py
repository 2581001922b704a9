"""Runs the reverse process along a whole series, on every device."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from afjax.config import SMALLEST_WINDOW, Settings
from afjax.denoisers import Weights, bind, window_width
from afjax.diffusion.reverse import reconstruct
from afjax.errors import DataError, DivergenceError
from afjax.training import devices

Tracks = Float[np.ndarray, "variables time"]

# A call takes about a second on a CPU, so that Ctrl-C is answered.
_PASSES_PER_CALL = {"transformer": 8, "convolution": 64}
_WILD = 10


class _Runner:
    """A trained denoiser, ready to take series of any length without compiling again."""

    def __init__(
        self,
        settings: Settings,
        variables: int,
        weights: Weights,
        key: UInt32[np.ndarray, "2"],
        on_progress: Callable[[float], None] | None = None,
    ) -> None:
        self._on_progress = on_progress or (lambda share: None)
        self._settings, self._variables = settings, variables
        self._devices = devices.device_count()
        self._constants = devices.replicate((weights, key), self._devices)

    def removed(
        self,
        scaled: Float[np.ndarray, "resolutions variables time"],
        spacings: Int[np.ndarray, " resolutions"],
    ) -> Float[np.ndarray, "resolutions variables time"]:
        """The input minus its reconstruction."""
        rows = scaled.shape[-1]
        require_scorable(self._settings, rows)
        removed = np.zeros_like(scaled)
        removed[0] = self._removed_from(scaled[0], 0)
        for level, spacing in enumerate(spacings[1:], 1):
            phases = sorted({0, spacing // 2})
            for phase in phases:
                kept = np.arange(phase, rows, spacing)
                if len(kept) >= SMALLEST_WINDOW:
                    for variable, part in enumerate(
                        self._removed_from(scaled[level][:, kept], level)
                    ):
                        removed[level, variable] += np.interp(np.arange(rows), kept, part) / len(
                            phases
                        )
        if not np.isfinite(removed).all():
            raise DivergenceError(
                "The reconstruction is not finite. Train again with a lower learning_rate, and do "
                "not use scaling=none on large values."
            )
        return removed

    def _removed_from(self, tracks: Tracks, level: int) -> Tracks:
        rows, window = tracks.shape[1], self._settings.window
        while window > rows:
            window //= 2
        starts, weights = _lay_windows(rows, window, self._settings.overlap)
        width = window_width(self._settings, self._variables)
        groups = self._variables // width
        per_pass = devices.windows_per_pass(self._settings, width)
        passes = _PASSES_PER_CALL[self._settings.denoiser]
        run = _compiled(_for_inference(self._settings), self._variables, self._devices)

        total, coverage = np.zeros_like(tracks), np.zeros(rows, np.float32)
        per_call = self._devices * passes * per_pass
        count = len(starts) * groups
        for first in range(0, count, per_call):
            wanted = min(per_call, count - first)
            place, group = np.divmod(first + np.arange(per_call).clip(max=wanted - 1), groups)
            variables = group[:, None] * width + np.arange(width)
            at = variables[:, :, None], (starts[place, None] + np.arange(window))[:, None]
            track_numbers = (variables + level * self._variables).astype(np.int32)
            # Passes are dealt out in turn, so that the devices share a short series too.
            dealt = [
                part.reshape(passes, self._devices, per_pass, *part.shape[1:]).swapaxes(0, 1)
                for part in (tracks[at], track_numbers, starts[place].astype(np.int32))
            ]
            turns = np.full(self._devices, -(-wanted // (self._devices * per_pass)), np.int32)
            removed = np.asarray(run(*self._constants, *dealt, turns)).swapaxes(0, 1)
            self._on_progress((first + wanted) / count if level == 0 else 1.0)
            weighted = removed.reshape(per_call, width, window) * weights(place)[:, None]
            for i in range(wanted):
                span = slice(starts[place[i]], starts[place[i]] + window)
                total[variables[i, 0] : variables[i, -1] + 1, span] += weighted[i]
        for place, start in enumerate(starts):
            coverage[start : start + window] += weights(np.array([place]))[0]
        return total / coverage


def require_scorable(settings: Settings, rows: int) -> None:
    """The convolution takes shorter windows than it was trained on; the transformer cannot."""
    least = settings.window if settings.denoiser == "transformer" else SMALLEST_WINDOW
    if rows < least:
        raise DataError(
            f"The data to score is too short: {rows} rows, where this model needs at least "
            f"{least}. Include the rows that came before."
        )


def _lay_windows(
    rows: int, window: int, overlap: bool
) -> tuple[Int[np.ndarray, " windows"], Callable[[np.ndarray], Float[np.ndarray, "some window"]]]:
    """Where windows start, and the weights of their rows. The last one ends with the series."""
    starts = np.append(
        np.arange(0, rows - window, window // 2 if overlap else window), rows - window
    )
    if overlap:
        taper = np.sin(np.pi * (np.arange(window, dtype=np.float32) + 0.5) / window) ** 4
        return starts, lambda places: taper[None]
    repeated = -rows % window
    return (
        starts,
        lambda places: (places[:, None] < len(starts) - 1) | (np.arange(window) >= repeated),
    )


def _for_inference(settings: Settings) -> Settings:
    return settings.replace(
        max_steps=None, steps=None, max_epochs=1, train_stride=None, smoothing=1
    )


@functools.cache
def _compiled(settings: Settings, variables: int, device_count: int) -> Callable[..., Array]:
    def filter_passes(
        weights: Weights,
        key: UInt32[Array, "2"],
        windows: Float[Array, "passes batch width time"],
        tracks: Int[Array, "passes batch width"],
        starts: Int[Array, "passes batch"],
        turns: Int[Array, ""],
    ) -> Float[Array, "passes batch width time"]:
        denoiser = bind(settings, variables, weights)
        tables = denoiser.tables()

        def one_pass(i: Array, removed: Array) -> Array:
            inside = windows[i]
            if settings.scaling == "window":
                # A wild value would shift its whole window. What is cut off counts as removed.
                middle = jnp.median(inside[..., ::4], axis=-1, keepdims=True)
                inside = inside.clip(middle - _WILD, middle + _WILD)
            keys = jax.vmap(
                lambda track, start: jax.random.fold_in(jax.random.fold_in(~key, track), start)
            )(tracks[i, :, 0], starts[i])
            filtered = reconstruct(
                lambda x, steps: denoiser(x, steps, tracks[i], tables), inside, keys, settings
            )
            return removed.at[i].set(windows[i] - filtered)

        return jax.lax.fori_loop(0, turns, one_pass, jnp.zeros_like(windows))

    return devices.quickly_compiled(devices.on_each_device(filter_passes, device_count), settings)
