"""Whether a model is fit to run."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    ok: bool
    reasons: tuple[str, ...] = ()  # why not, and what to change; empty if ok
    warnings: tuple[str, ...] = ()  # what a user should know, though it refuses nothing
