"""Results as Markdown tables, a row at a time."""


def header(*columns):
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|", flush=True)


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def verdict(missed):
    """Print the targets that were missed, and return the exit code."""
    print(*(f"\nMissed: {miss}" for miss in missed), sep="")
    return 1 if missed else 0
