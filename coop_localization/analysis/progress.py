"""A progress bar on the terminal, for work that takes more than a moment."""

from typing import Any

from tqdm import tqdm


def progress_bar(label: str, total: float) -> Any:
    """A tqdm bar that is silent unless standard error is a terminal, and leaves no trace."""
    return tqdm(
        desc=label,
        total=total or None,
        disable=None,
        leave=False,
        delay=0.3,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
    )
