"""Time the reading of large instances as workbooks: `python benchmarks/read_workbook.py [INSTANCE ...]`.

With no argument, it takes the paper's terminal ten times as long and ten times as wide.
"""

import sys
import tempfile
import time
from pathlib import Path

from instances import generate, read_instance, write_instance

TARGET_SECONDS = 5.0
REPEATS = 3


def main(paths: list[str]) -> int:
    ports = [read_instance(path) for path in paths] or [
        generate(name="long", periods=100, products=10, initial_stock=0.3, same_products=False),
        generate(name="wide", terminals=10, initial_stock=0.3, same_products=False),
    ]
    slowest = 0.0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "port.xlsx")
        for port in ports:
            write_instance(port, path)
            seconds = []
            for _ in range(REPEATS):
                start = time.perf_counter()
                again = read_instance(path)
                seconds.append(time.perf_counter() - start)
                if again != port:
                    raise SystemExit(f"{port.name} came back changed")
            print(f"{port}; {path.stat().st_size / 1000:.0f} kB read in {max(seconds):.2f} s at worst of {REPEATS}")
            slowest = max(slowest, *seconds)
    return int(slowest > TARGET_SECONDS)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
