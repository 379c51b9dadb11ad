"""What can be wrong with a table, or with what was said about it."""


class TableError(ValueError):
    """`str()` names the place, the cause and, where there is one, the remedy."""

    def __init__(self, place: str | None, cause: str) -> None:
        super().__init__(cause if place is None else f"{place}: {cause}")


class BadOption(ValueError):
    """An option that no table could satisfy."""

    def __init__(self, flag: str, cause: str) -> None:
        super().__init__(f"{flag}: {cause}")


class BadCell(Exception):
    """`str()` ends a sentence about the cell, as "is negative" does."""


def missing_extra(what: str) -> TableError:
    return TableError(None, f"{what} needs the extra 'tables': pip install 'stream-matcher[tables]'")
