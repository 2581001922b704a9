"""A progress bar for the work on one file."""

import contextlib
import sys
from collections.abc import Callable, Iterator

_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"


@contextlib.contextmanager
def progress_bar(title: str, show: bool) -> Iterator[Callable[[float], None]]:
    """On standard error. It is told the share that is done, and disappears at the end."""
    if not show:
        yield lambda share: None
        return
    from tqdm import tqdm

    with tqdm(desc=title, total=1000, bar_format=_LAYOUT, leave=False, file=sys.stderr) as bar:
        yield lambda share: bar.update(int(1000 * share) - bar.n)
