"""Put an experiment's table into results/ and into the manual, so that neither can go stale."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bethevqe.io.files import csv_text, write_text

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "results"


def _cell(value: Any) -> str:
    if value is None or value != value:
        return "–"
    if isinstance(value, float):
        return (
            f"{value:,.0f}"
            if abs(value) >= 1000
            else f"{value:.3g}"
            if abs(value) >= 1e-3 or not value
            else f"{value:.0e}"
        )
    return f"{value:,}" if type(value) is int else str(value)


def replace_block(name: str, text: str) -> None:
    """Rewrite what stands between <!-- name --> and <!-- end --> in the manual."""
    for page in (ROOT / "docs").rglob("*.md"):
        new, found = re.subn(
            rf"(<!-- {name} -->\n).*?(<!-- end -->)",
            lambda m: f"{m[1]}{text}\n{m[2]}",
            page.read_text("utf-8"),
            flags=re.DOTALL,
        )
        if found:
            write_text(page, new)
    print(text, flush=True)


def publish(name: str, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write results/NAME.csv, and the same table in the manual."""
    heads = list(rows[0])
    short = [[float(f"{value:.6g}") if isinstance(value, float) else value for value in row.values()] for row in rows]
    write_text(RESULTS / f"{name}.csv", csv_text(heads, short))
    lines = [heads, ["---"] * len(heads), *([_cell(value) for value in row.values()] for row in rows)]
    replace_block(name, "\n".join(f"| {' | '.join(line)} |" for line in lines))
