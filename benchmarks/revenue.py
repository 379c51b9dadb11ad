"""Measures revenue on the public streams, and writes the tables of docs/revenue.md.

python -m benchmarks.revenue [SECTION]...
"""

import re
from collections.abc import Iterable
from pathlib import Path

import click

from benchmarks import revenue_runs

PAGE = Path(__file__).parents[1] / "docs" / "revenue.md"
SECTIONS = {
    "policies": revenue_runs.policies,
    "baseline": revenue_runs.baseline,
    "orders": revenue_runs.orders,
    "counts": revenue_runs.counts,
    "warm": revenue_runs.warm,
    "speed": revenue_runs.speed,
    "solving": revenue_runs.solving,
}


def with_table(page: str, section: str, rows: list[list[str]]) -> str:
    """Replace what stands between the section's two marks."""
    headings, *body = rows
    rule = ["---", *["---:"] * (len(headings) - 1)]
    table = "".join(f"| {' | '.join(row)} |\n" for row in (headings, rule, *body))
    start, end = f"<!-- {section} -->\n", f"<!-- /{section} -->"
    page, found = re.subn(f"{start}.*?{end}", lambda _: f"{start}\n{table}\n{end}", page, flags=re.DOTALL)
    if found != 1:
        raise click.ClickException(f"{PAGE.name} should hold the marks of section {section!r} once")
    return page


def publish(section: str, measured: Iterable[list[str]]) -> None:
    """Show each row as it comes, and then write them all into the page."""
    rows = []
    for row in measured:
        click.echo(" | ".join(row), err=True)
        rows.append(row)
    PAGE.write_text(with_table(PAGE.read_text(encoding="utf-8"), section, rows), encoding="utf-8")


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
def main(sections: tuple[str, ...]) -> None:
    """Run the given sections, or all."""
    if missing := [stream.name for stream in revenue_runs.PUBLIC if not stream.path.exists()]:
        click.echo(
            f"Skipped: the folder of public data (PUBLIC_STREAMS) lacks {', '.join(missing)}.", err=True
        )
        return
    for section in sections or SECTIONS:
        publish(section, SECTIONS[section]())


if __name__ == "__main__":
    main()
