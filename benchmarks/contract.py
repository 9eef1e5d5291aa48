"""Try thousands of generated calls against the contract in tests/contract.py.

    python benchmarks/contract.py [--tiny] [first [last]]

It prints each call that breaks the contract, and the exit status is 1 if there is any.
"""

import argparse
import runpy
import sys
import traceback
from pathlib import Path

CONTRACT = runpy.run_path(str(Path(__file__).parents[1] / "tests/contract.py"))


def main() -> bool:
    """Whether any call failed."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", nargs="?", type=int, default=0)
    parser.add_argument("last", nargs="?", type=int, default=5000)
    parser.add_argument("--tiny", action="store_true", help="only check that the code runs")
    arguments = parser.parse_args()
    numbers = range(2) if arguments.tiny else range(arguments.first, arguments.last)
    results = failures = 0
    for number in numbers:
        try:
            results += CONTRACT["check"](number)
        except Exception:
            failures += 1
            print(traceback.format_exc(), flush=True)
    print(f"{len(numbers):,} calls: {results:,} gave a sound result, and {failures:,} failed")
    return failures > 0


if __name__ == "__main__":
    sys.exit(main())
