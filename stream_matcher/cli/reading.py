"""Reads a whole stream for the commands that study one."""

from collections.abc import Sequence

import click

from stream_matcher.analysis.sale_reader import collect_sales
from stream_matcher.analysis.sales import Sale
from stream_matcher.cli.terminal import ErrorReport, ProgressBar
from stream_matcher.files.reader import read_events


def read_sales(file: str, instances: Sequence[str], error_report: ErrorReport, purpose: str) -> list[Sale]:
    """The named instances, or else all. There is at least one."""
    with ProgressBar("Reading") as bar:
        events = read_events(file, bar.show)
        wanted = (each for each in events if not instances or each[1].instance in (*instances, None))
        sales = collect_sales(wanted, error_report.add)
    check_opened(instances, sales, error_report.file_name)
    if not sales:
        raise click.ClickException(
            f"{error_report.file_name} opens no instance, so there is nothing to {purpose}"
        )
    return sales


def check_opened(instances: Sequence[str], sales: Sequence[Sale], file_name: str) -> None:
    if missing := set(instances) - {sale.name for sale in sales}:
        raise click.ClickException(f"{file_name} opens no instance {min(missing)!r}")
