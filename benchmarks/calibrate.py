"""Print the calibration table of docs/validation.md. All data are simulated, with fixed seeds.

    python benchmarks/calibrate.py [section ...]

A section is a module of `calibration/` with a function `outcomes`. Settings that fail their level
are listed after its table, and the exit status is then 1.
"""

import importlib
import sys

from calibration.outcomes import fails, summary
from report import print_table

SECTIONS = (
    "areas",
    "comparisons",
    "points",
    "cutpoints",
    "clusters",
    "models",
    "covariates",
    "screens",
)

if __name__ == "__main__":
    failed = []
    for name in sys.argv[1:] or SECTIONS:
        found = list(importlib.import_module(f"calibration.{name}").outcomes())
        print_table(name, summary(found))
        for each in found:
            if each.smallest >= 10 and fails(each):
                failed.append(each)
                print(f"{each.default} is wrong in {each.wrong:.1%} of trials: {each.setting}")
    sys.exit(bool(failed))
