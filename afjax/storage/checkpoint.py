"""A lane's whole state on disk, from which training goes on as if it had never stopped."""

from pathlib import Path

from afjax import files
from afjax.storage import snapshot
from afjax.training.state import LaneState

_KIND = "afjax checkpoint"
FORMAT_VERSION = 1


def save_checkpoint(folder: Path, state: LaneState, seconds: float) -> None:
    """Replace the folder's checkpoint. `seconds` is the training time so far."""
    description = {"step": int(state.progress.step), "seconds": seconds}
    snapshot.write(folder, _KIND, FORMAT_VERSION, description, snapshot.flatten(state))


def load_checkpoint(folder: Path, like: LaneState) -> tuple[LaneState, float]:
    """The saved state, shaped as `like`, and the training time so far."""
    manifest, arrays = snapshot.read(folder, _KIND, FORMAT_VERSION)
    try:
        return snapshot.unflatten(arrays, like), manifest["seconds"]
    except (KeyError, ValueError) as error:
        raise files.damaged(folder, f"it does not fit these settings: {error}") from error
