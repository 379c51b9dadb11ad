"""Measures `import` on a large synthetic table of bookings, saved in each form.

python -m benchmarks.import_rows [--rows N] [--form csv|csv-local|parquet|xlsx]
"""

import argparse
import csv
import os
import random
import tempfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.speed.local_runs import command_usage
from tests.harness.workers import COMMAND

HEADINGS = ["arrival", "time", "slot", "start", "length", "quantity", "value", "cancelled"]
FLAGS = ["--split", "month", "--capacity", "500", "--timezone", "Europe/Berlin", "--clock-change", "earlier"]


def bookings(count: int) -> Iterator[list]:
    """Three years of stays in eight room types. Ids and times are all but unique; a fifth is cancelled."""
    draw = random.Random(0)
    for number in range(count):
        time = datetime(2024, 1, 1) + timedelta(seconds=draw.randrange(3 * 365 * 86_400))
        start, nights = time.date() + timedelta(draw.randrange(2, 90)), draw.randint(1, 7)
        rooms, value = draw.choice([1, 1, 1, 2]), round(nights * draw.uniform(60, 400), 2)
        cancelled = time + timedelta(days=1) if draw.random() < 0.2 else None
        yield [
            f"booking-{number:07}",
            time,
            f"type {draw.randrange(8)}",
            start,
            nights,
            rooms,
            value,
            cancelled,
        ]


def save_csv(path: Path, count: int) -> None:
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(HEADINGS)
        table.writerows(bookings(count))


def save_local_csv(path: Path, count: int) -> None:
    """As a German spreadsheet saves it: the slowest spellings to read."""
    with path.open("w", newline="", encoding="cp1252") as file:
        table = csv.writer(file, delimiter=";")
        table.writerow(HEADINGS)
        for id, time, kind, start, nights, rooms, value, cancelled in bookings(count):
            booked, gone = (each and f"{each:%d.%m.%Y %H:%M:%S}" for each in (time, cancelled))
            price = f"{value:.2f} €".replace(".", ",")
            table.writerow([id, booked, kind, f"{start:%d.%m.%Y}", nights, rooms, price, gone])


def save_parquet(path: Path, count: int) -> None:
    import pandas as pd

    pd.DataFrame(bookings(count), columns=HEADINGS).to_parquet(path)


def save_xlsx(path: Path, count: int) -> None:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(HEADINGS)
    for row in bookings(count):
        sheet.append(row)
    book.save(path)


FORMS = {"csv": save_csv, "csv-local": save_local_csv, "parquet": save_parquet, "xlsx": save_xlsx}


def measure(rows: int, form: str = "csv") -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        FORMS[form](path, rows)
        usage = command_usage([*COMMAND, "import", path, *FLAGS, "-o", os.devnull])
        size = path.stat().st_size / 1e6
    return {"file, MB": size, "CPU seconds": usage["seconds"], "peak memory, MB": usage["memory"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--form", choices=FORMS, action="append")
    arguments = parser.parse_args()
    print("| form | file, MB | CPU seconds | peak memory, MB |\n| --- | ---: | ---: | ---: |")
    for form in arguments.form or FORMS:
        figures = " | ".join(f"{figure:.0f}" for figure in measure(arguments.rows, form).values())
        print(f"| {form} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
