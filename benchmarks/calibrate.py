"""Print the calibration table of docs/validation.md. All data are simulated, with fixed seeds.

    python benchmarks/calibrate.py [section ...]

A section is a module of `calibration/` with a function `outcomes`. The worst settings are listed
after its table, and the exit status is 1 if any fails its level.
"""

import importlib
import sys

from calibration.outcomes import fails, summary
from report import print_table

SECTIONS = (
    "areas",
    "comparisons",
    "points",
    "indices",
    "cutpoints",
    "clusters",
    "models",
    "comparators",
    "rank_likelihoods",
    "covariates",
    "regression",
    "screens",
    "adjusted_screens",
    "validated_screens",
    "statuses",
    "accuracy",
    "pooling",
    "shapes",
    "planning",
)

if __name__ == "__main__":
    failed = []
    for name in sys.argv[1:] or SECTIONS:
        found = list(importlib.import_module(f"calibration.{name}").outcomes())
        print_table(name, summary(found))
        judged = [each for each in found if each.smallest >= 10]
        failed += filter(fails, judged)
        for each in sorted(judged, key=lambda each: -each.wrong):
            if fails(each) or each.wrong > 0.08:
                verdict = "FAILS" if fails(each) else "within Monte Carlo error"
                print(f"{each.default}, {each.setting}: {each.wrong:.1%} wrong, {verdict}")
    sys.exit(bool(failed))
