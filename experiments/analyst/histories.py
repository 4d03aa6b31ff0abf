"""A firm's files of prices and generation, and an account of how they were read."""

from experiments.sheets import Choices, Series

_MOST_NOTES = 10
_WHY_IDLE = {
    "allow_gaps": "nothing is missing",
    "date_order": "no date could be read in two ways",
    "decimal": "no number is written with a point or a comma",
    "duplicates": "no date appears twice",
    "generation_series": "no column tells several series apart, so the rows are read as one",
    "price_series": "no column tells several series apart",
    "stamps": "it is for amounts that are dated by the day, and a day or more apart",
    "unit": "each row states its own unit",
    "values": "the column is a power",
}


def doubts_about(read: dict[str, Series]) -> list[str]:
    return [f"{series.source}: {doubt}" for series in read.values() for doubt in series.warnings]


def idle_flag_warnings(typed: Choices, read: dict[str, Series]) -> list[str]:
    """Name each flag that was typed, but had no effect on any file that it is for."""
    warnings = []
    for name in sorted(typed.given_for("price") | typed.given_for("generation")):
        flag = f"--{name.replace('_', '-')}"
        files = [series for kind, series in read.items() if name in typed.given_for(kind)]
        if not files:
            warnings.append(f"{flag} has no effect, since no file that it is for was given")
        elif all(name in series.idle for series in files):
            sources = " and ".join(series.source for series in files)
            warnings.append(f"{flag} has no effect on {sources}: {_WHY_IDLE[name]}")
    return warnings


def account_of(series: Series) -> str:
    read, notes = series.account(), series.notes
    if len(notes) > _MOST_NOTES:
        notes = [*notes[:4], f"{len(notes) - 8} more notes, which --json lists", *notes[-4:]]
    return (
        f"Read {read['rows']:,} rows of {read['file']}, {read['first']} to {read['last']}: columns "
        f"{' and '.join(map(repr, read['columns']))}, "
        f"in {'; '.join([read['unit'], *notes])}."
    )
