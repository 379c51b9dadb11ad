"""`stream-matcher audit`."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import click

from stream_matcher.cli.terminal import ProgressBar, counted, data_console, new_table, printable

if TYPE_CHECKING:
    from stream_matcher.analysis.audit import Audit

_MOST_ROWS = 50


@click.command()
@click.argument("events")
@click.argument("decisions")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the table.")
@click.option("--optimum/--no-optimum", default=True, help="Set revenue against the offline optimum.")
@click.option(
    "--solver-time",
    type=click.FloatRange(0, min_open=True),
    default=10.0,
    metavar="SECONDS",
    help="For the optima of bundles, in all.",
)
def command(events: str, decisions: str, as_json: bool, optimum: bool, solver_time: float) -> None:
    """Check decisions against their events, without running any policy.

    Each event must have one answer, each award must have been bid, and no slot may be oversold. The
    first fault is named, and the exit code is then 1.

    \b
    Examples:
      stream-matcher audit events.jsonl.gz decisions.jsonl.gz
      stream-matcher replay events.jsonl | stream-matcher audit events.jsonl -
    """
    from stream_matcher.analysis.audit import audit
    from stream_matcher.analysis.auditor import Fault
    from stream_matcher.files.reader import read_records

    if events == decisions == "-":
        raise click.UsageError("Only one of EVENTS and DECISIONS can be standard input.")
    try:
        with ProgressBar("Auditing") as bar:
            result = audit(read_records(events, bar.show), read_records(decisions))
    except Fault as fault:
        raise click.ClickException(printable(str(fault))) from None
    instances = _instances(result, solver_time if optimum else None)
    if as_json:
        counts = {"events": result.events, "retries": result.retries, "errors": result.errors}
        click.echo(json.dumps({**counts, "instances": instances}, indent=2))
    else:
        _show(result, instances)


def _instances(result: Audit, solver_time: float | None) -> list[dict[str, Any]]:
    from stream_matcher.analysis.sales import solver_seconds

    seconds = solver_time and solver_seconds([account.sale for account in result.accounts], solver_time)
    instances = []
    with ProgressBar("Finding the optimum") as bar:
        for account in result.accounts:
            row: dict[str, Any] = {
                "instance": account.sale.name,
                "policy": account.opened.policy,
                "closed": account.closed,
                "arrivals": len(account.sale.bids),
                "accepted": account.accepted,
                "revenue": account.revenue,
            }
            if seconds:
                best = account.sale.optimum(seconds)
                value = max(best.value, account.revenue)
                row["optimum"] = {
                    "value": value,
                    "upper_bound": max(value, best.upper_bound),
                    "proven": best.proven,
                }
                row["share"] = account.revenue / value if value else 1.0
            instances.append(row)
            bar.show(len(instances), len(result.accounts))
    return instances


def _show(result: Audit, instances: list[dict[str, Any]]) -> None:
    console = data_console()
    solved = [row for row in instances if "optimum" in row]
    numbers = ["arrivals", "accepted", "revenue", *(["optimum", "share"] if solved else [])]
    table = new_table(["instance", "policy"], numbers)
    for row in instances[:_MOST_ROWS]:
        figures = [f"{row['arrivals']:,}", f"{row['accepted']:,}", f"{row['revenue']:,.2f}"]
        if solved:
            at_least, at_most = ("", "") if row["optimum"]["proven"] else ("≥ ", "≤ ")
            figures += [f"{at_least}{row['optimum']['value']:,.2f}", f"{at_most}{row['share']:.1%}"]
        table.add_row(printable(row["instance"]), row["policy"], *figures)
    if instances:
        console.print(table)
    if len(instances) > _MOST_ROWS:
        console.print(f"And {len(instances) - _MOST_ROWS:,} more: --json lists them all.")
    revenue = f"Revenue: {sum(row['revenue'] for row in instances):,.2f}"
    if solved:
        value, bound = (sum(row["optimum"][key] for row in solved) for key in ("value", "upper_bound"))
        if all(row["optimum"]["proven"] for row in solved):
            revenue += f", of an optimum of {value:,.2f}"
        else:
            revenue += f". The optimum is not proven: it lies between {value:,.2f} and {bound:,.2f}"
    console.print(f"{revenue}.", soft_wrap=True)
    among = f"retried: {result.retries:,}; refused: {result.errors:,}"
    console.print(f"No fault in {counted(result.events, 'event')} ({among}).", soft_wrap=True)
