"""A comparison as one HTML file, with no script and nothing to fetch."""

from base64 import b64encode
from collections.abc import Iterable
from html import escape

from stream_matcher.analysis import backtest_verdict, verdict
from stream_matcher.analysis.findings import Comparison, Finding, Plots, PolicyFinding
from stream_matcher.analysis.report_plots import backtest_figures, figures

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff; max-width: 76rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1, h2 { margin-bottom: 0 }
h2 { margin-top: 2.5rem }
.aside { color: #57606a; margin: .25rem 0 }
.advice { background: #eef6f2; border-left: 4px solid #009e73; padding: .5rem 1rem; margin: 1rem 0 }
.advice p { margin: .2rem 0 }
.scroll { overflow-x: auto }
table { border-collapse: collapse; width: 100%; white-space: nowrap; font-variant-numeric: tabular-nums }
th, td { padding: .35rem .7rem; text-align: right; border-bottom: 1px solid #d8dee4 }
th[colspan]:not(.left) { text-align: center; border-left: 1rem solid #fff }
th[scope=row], .left { text-align: left }
tfoot { font-weight: 600 }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(22rem, 100%), 1fr)); gap: 1rem }
figure { margin: 1.5rem 0 0 }
figcaption { font-weight: 600; font-size: 13px }
img { width: 100% }
</style>
"""


def report(comparison: Comparison, file_name: str) -> str:
    title, legend, body = (
        ("Backtest", backtest_verdict.LEGEND, _backtest(comparison))
        if comparison.backtested
        else ("Policies compared", verdict.LEGEND, _sections(comparison))
    )
    parts = [_HEAD, _tag("title", f"{title}: {file_name}"), _tag("h1", title), _asides([file_name, legend])]
    return "\n".join([*parts, *body]) + "</html>\n"


def _backtest(backtest: Comparison) -> list[str]:
    def line(number: object, name: str, *cells: str) -> str:
        first = _tag("td", str(number), 'class="left"') + _tag("th", name, 'scope="row"')
        return f"<tr>{first}{''.join(_tag('td', cell) for cell in cells)}</tr>"

    name, *numbers = backtest_verdict.headings(backtest)
    head = _tag("th", name, 'colspan="2" class="left"') + "".join(_tag("th", each) for each in numbers)
    sales = "\n".join(line(at, *row) for at, row in enumerate(backtest_verdict.sale_rows(backtest), 1))
    totals = "".join(line("", *row) for row in backtest_verdict.total_rows(backtest))
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{sales}</tbody><tfoot>{totals}</tfoot></table>"
    return [
        _advice(backtest_verdict.advice(backtest)),
        _asides(backtest_verdict.remarks(backtest)),
        f'<div class="plots">{"".join(_figure(*each) for each in backtest_figures(backtest))}</div>',
        f'<div class="scroll">{table}</div>',
    ]


def _sections(comparison: Comparison) -> list[str]:
    findings, rest = verdict.shown(comparison)
    findings.sort(key=lambda finding: finding.instance is not None)
    sections = [_section(finding, comparison.plots.get(finding.instance or "")) for finding in findings]
    return [*sections, _asides([rest] if rest else [])]


def _section(finding: Finding, plots: Plots | None) -> str:
    pictures = "".join(_figure(*each) for each in figures(plots, finding.optimum)) if plots else ""
    parts = [
        _tag("h2", verdict.title(finding)),
        _asides([verdict.facts(finding)]),
        _advice(verdict.advice(finding)),
        _table(finding),
        _asides(verdict.remarks(finding)),
        f'<div class="plots">{pictures}</div>',
    ]
    return "<section>" + "\n".join(parts) + "</section>"


def _table(finding: Finding) -> str:
    recorded, random = verdict.RECORDED_HEADINGS, verdict.RANDOM_HEADINGS
    groups = (
        _tag("th", "policy", 'rowspan="2" class="left"')
        + _tag("th", "recorded order", f'colspan="{len(recorded)}"')
        + _tag("th", "mean over random orders", f'colspan="{len(random)}"')
        + _tag("th", "guarantee", 'rowspan="2"')
    )
    headings = "".join(_tag("th", heading) for heading in [*recorded, *random])
    rows = "\n".join(_row(row, row.policy == finding.policy_in_use) for row in finding.policies)
    head = f"<thead><tr>{groups}</tr><tr>{headings}</tr></thead>"
    return f'<div class="scroll"><table>{head}<tbody>{rows}</tbody></table></div>'


def _row(row: PolicyFinding, in_use: bool) -> str:
    name = _tag("th", row.policy + (" (in use)" if in_use else ""), 'scope="row"')
    cells = [*verdict.recorded_cells(row), *verdict.random_cells(row), row.guarantee]
    return f"<tr>{name}{''.join(_tag('td', cell) for cell in cells)}</tr>"


def _figure(caption: str, svg: bytes) -> str:
    image = f'<img alt="{escape(caption)}" src="data:image/svg+xml;base64,{b64encode(svg).decode()}">'
    return f"<figure>{_tag('figcaption', caption)}{image}</figure>"


def _advice(lines: list[str]) -> str:
    return f'<div class="advice">{"".join(_tag("p", line) for line in lines)}</div>' if lines else ""


def _asides(lines: Iterable[str]) -> str:
    return "".join(_tag("p", line, 'class="aside"') for line in lines)


def _tag(name: str, text: str, attributes: str = "") -> str:
    """All text goes through here."""
    return f"<{name} {attributes}".rstrip() + f">{escape(text)}</{name}>"
