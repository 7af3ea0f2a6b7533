"""What the subcommands show: a result as text or JSON, and progress."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any


def show(text: str, fields: dict[str, Any], as_json: bool) -> None:
    print(json.dumps(_strict(fields), indent=2) if as_json else text)


def _strict(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, with null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield a function that shows a stage and the share done, if stderr is a terminal."""
    from tqdm import tqdm

    layout = "{percentage:3.0f}% |{bar:30}| {elapsed} {desc}"
    # A fixed size: on a console that reports none, tqdm would show nothing.
    bar = tqdm(total=1.0, bar_format=layout, leave=False, disable=None, ncols=79, nrows=24)

    def update(stage: str, share: float) -> None:
        bar.n = share
        bar.set_description_str(stage)

    with bar, redirect_stdout(sys.stderr):  # a solver's remarks must not end up in the JSON
        yield update
