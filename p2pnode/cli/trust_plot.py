"""`score --plot`: chosen subjects' trust over time."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from ..files import Row
from ..models import Model
from ..models.history import History
from .plotting import Line, Panel, save_plot
from .writing import progress_bar

_MOMENTS = range(30, 99)
_RATINGS_TO_SCORE = 2_000_000  # Over all moments, since each scores the file afresh.
_DATES = (1e8, 1e10)  # A time outside 1973 to 2286 is more likely a count of rounds.


def plot_trust(
    path: Path,
    title: str,
    model: Model,
    rows: Sequence[Row],
    subjects: Sequence[str],
    viewpoint: str | None,
) -> None:
    cost = len(rows) if model.needs_graph else sum(row.subject in subjects for row in rows)
    count = min(max(_RATINGS_TO_SCORE // cost, _MOMENTS.start), _MOMENTS.stop)
    history = History(model, rows, subjects, viewpoint, count)
    moments = []
    with progress_bar("Plotting", len(history)) as step:
        for moment in history:
            moments.append(moment)
            step()

    x_label, places = _axis([moment.rating for moment in moments])
    lines = []
    for subject in subjects:
        known = [at for at, moment in enumerate(moments) if subject in moment.trust]
        trust = [moments[at].trust[subject] for at in known]
        lines.append(Line(subject, [places[at] for at in known], trust, "steps"))
    save_plot(path, [Panel(title, x_label, "trust", lines, (-0.03, 1.03))])


def _axis(ratings: Sequence[Row]) -> tuple[str, Sequence[float | datetime]]:
    times = [rating.time for rating in ratings if rating.time is not None]
    if not times:
        return "line of the file", [rating.line for rating in ratings]
    if _DATES[0] <= times[0] and times[-1] <= _DATES[1]:
        return "time (UTC)", [datetime.fromtimestamp(time, UTC) for time in times]
    return "time", times
