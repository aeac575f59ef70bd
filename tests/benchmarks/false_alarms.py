"""`make false-alarms`: how often `verify` fails correct data, as a Markdown table."""

from concurrent.futures import ProcessPoolExecutor

from tests.simulation import CASES, false_alarms

SETTINGS = [(100, 0.05), (10_000, 0.05), (100, 0.001), (10_000, 0.001)]


def row(name):
    keys, cells = CASES[name], []
    for rows, alpha in SETTINGS:
        trials = (1000 if alpha > 0.01 else 4000) // (10 if len(keys["rates"]) > 10 else 1)
        cells.append(f"{false_alarms(keys, rows, trials, alpha)} of {trials:,}")
    return f"| {name} | {' | '.join(cells)} |"


if __name__ == "__main__":
    print("| Spec |", " | ".join(f"{rows:,} rows, alpha {alpha}" for rows, alpha in SETTINGS), "|")
    with ProcessPoolExecutor() as pool:
        for line in pool.map(row, CASES):
            print(line, flush=True)
