"""`stream-matcher import`."""

from collections.abc import Callable
from datetime import UTC, tzinfo
from typing import Any, get_args
from zoneinfo import ZoneInfo

import click

from stream_matcher.cli.terminal import printable, tell
from stream_matcher.events.vocabulary import Problem
from stream_matcher.files.table.sheet import OPTIONAL, REQUIRED, Sheet, TableError, read_text
from stream_matcher.policies.registry import POLICY_NAMES


def _column_options(command: Callable[..., None]) -> Callable[..., None]:
    for column in reversed((*REQUIRED, *OPTIONAL)):
        command = click.option(
            f"--{column}-column", metavar="HEADING", help=f"If it is not called {column}."
        )(command)
    return command


def _zone(_: click.Context, __: click.Parameter, name: str) -> tzinfo:
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise click.BadParameter(f"{name!r} is not a zone like Europe/Berlin.") from None


def _encoding(_: click.Context, __: click.Parameter, name: str | None) -> str | None:
    try:
        "a".encode(name or "utf-8")
    except LookupError:
        raise click.BadParameter(f"{name!r} is not an encoding like cp1252.") from None
    return name


def _separator(_: click.Context, __: click.Parameter, given: str | None) -> str | None:
    if given in ("tab", r"\t"):
        return "\t"
    if given is not None and (len(given) != 1 or given in '"\r\n'):
        raise click.BadParameter("give one character, or 'tab'.")
    return given


@click.command()
@click.argument("file")
@_column_options
@click.option("--instance", default="bids", metavar="NAME", help="For a table with no instance column.")
@click.option(
    "--problem", type=click.Choice(get_args(Problem)), help="Left out, items mean groups, and so on."
)
@click.option("--capacity", type=click.IntRange(1), default=1, help="Of each slot.")
@click.option("--policy", type=click.Choice(POLICY_NAMES), help="Left out, the problem's default.")
@click.option("--seed", type=int, help="The instance's seed.")
@click.option("--separator", callback=_separator, metavar="CHAR", help="Left out, the header shows it.")
@click.option("--decimal", type=click.Choice([".", ","]), help="Left out, the values show it.")
@click.option("--encoding", callback=_encoding, metavar="NAME", help="For a file that is not Unicode.")
@click.option(
    "--date-order", type=click.Choice(["day-first", "month-first"]), help="Left out, the times show it."
)
@click.option("--timezone", default="UTC", callback=_zone, metavar="NAME", help="Of times with no offset.")
@click.option("--output", "-o", default="-", metavar="FILE", help="Compressed if it ends in .gz.")
def command(file: str, separator: str | None, encoding: str | None, output: str, **settings: Any) -> None:
    """Turn a table of bids into a stream of events.

    FILE is CSV with the columns arrival, slot and value, and perhaps item, bundle, time and instance.
    Nothing is written unless every row is understood.

    \b
    Examples:
      stream-matcher import bids.csv | stream-matcher compare -
      stream-matcher import export.csv --arrival-column Bidder --value-column "Price (EUR)" -o week.jsonl
    """
    from stream_matcher.files.sink import opened_for_writing
    from stream_matcher.files.source import Source
    from stream_matcher.files.table.events import Choices, events_of

    headings = {column: settings.pop(f"{column}_column") for column in (*REQUIRED, *OPTIONAL)}
    named = {column: heading for column, heading in headings.items() if heading}
    with Source(file) as source:
        try:
            sheet = Sheet(read_text(source, encoding, note=tell), named, separator)
            events = events_of(sheet, Choices(**settings), note=tell)
        except TableError as error:
            raise click.ClickException(printable(f"{source.name}: {error}")) from None
    with opened_for_writing(output) as sink:
        sink.writelines(event + b"\n" for event in events)
