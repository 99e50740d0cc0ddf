"""A progress bar on a terminal, and one line per stage in a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from app.cli.terminal import console, note, printable

Advance = Callable[[str, float | None], None]


@contextmanager
def progress_bar(*, logged: bool = True) -> Iterator[Advance]:
    """Give a function that takes the stage and the fraction done, or None if that is unknown."""
    screen = console(stderr=True)
    if not screen.is_interactive:
        stages: set[str] = set()

        def log(stage: str, fraction: float | None) -> None:
            if logged and stage not in stages:
                stages.add(stage)
                note(f"{stage} ...")

        yield log
        return

    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        BarColumn(bar_width=28),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=screen, transient=True, redirect_stdout=False) as bar:
        bar.add_task("", total=None)
        task = bar.tasks[0]

        def draw(stage: str, fraction: float | None) -> None:
            # Progress.update cannot take a total away again, which is what makes the bar pulse.
            task.total = None if fraction is None else 1.0
            bar.update(task.id, description=printable(stage), completed=min(fraction or 0, 0.999))

        yield draw
