"""Time `mab-mech import` on invented keyword reports, start-up and the market file included.

    python benchmarks/import_speed.py [--rows 100000 1000000] [--xlsx]

Peak memory comes from `os.wait4`, so this runs on Linux and macOS. `--xlsx` needs openpyxl, from the `dev` extra.
"""

import argparse
import csv
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

HEADER = ["Day", "Campaign", "Ad group", "Keyword", "Currency code", "Max. CPC", "Impr.", "Clicks", "CTR", "Cost"]


def report_rows(rows: int, ads: int) -> Iterator[list[str | float]]:
    rng = random.Random(0)
    for row in range(rows):
        day, ad = divmod(row, ads)
        impressions = rng.randint(1, 20_000)
        clicks = rng.randint(0, impressions // 20)
        names = [f"Campaign {ad % 50}", f"Group {ad % 500}", f"keyword number {ad}"]
        cost = round(clicks * rng.uniform(0.1, 3), 2)
        yield [f"Day {day}", *names, "USD", 3.0, impressions, clicks, clicks / impressions, cost]


def write_report(path: Path, rows: int, ads: int) -> None:
    if path.suffix == ".xlsx":
        import openpyxl

        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        sheet.append(HEADER)
        for row in report_rows(rows, ads):
            sheet.append(row)
        book.save(path)
        return
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(HEADER)
        for *texts, impressions, clicks, ctr, cost in report_rows(rows, ads):
            writer.writerow([*texts, f"{impressions:,}", f"{clicks:,}", f"{ctr:.2%}", f"{cost:,.2f}"])


def measure(report: Path) -> str:
    command = [sys.executable, "-m", "mab_mech_env", "import", report, "--out", report.with_suffix(".toml"), "--force"]
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"the import of {report.name} failed")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return f"{time.perf_counter() - start:.1f} s | {usage.ru_utime + usage.ru_stime:.1f} s | {megabytes:,.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description="Time mab-mech import on invented keyword reports.")
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--xlsx", action="store_true", help="time workbooks instead of CSV")
    options = parser.parse_args()
    print("| file | rows | ads | wall time | CPU time | peak memory |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / ("report.xlsx" if options.xlsx else "report.csv")
        for rows in options.rows:
            for ads in (min(rows, 1000), rows):
                write_report(report, rows, ads)
                print(f"| {report.suffix[1:]} | {rows:,} | {ads:,} | {measure(report)} |", flush=True)


if __name__ == "__main__":
    main()
