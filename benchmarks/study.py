"""Print the tables of docs/validation.md that stand beside the papers'. The seeds are fixed.

    python benchmarks/study.py [section ...]

The whole run takes about a quarter of an hour.
"""

import sys

from report import print_table
from study_dpm import dpm
from study_gu import binormality, gu_1, gu_2, gu_example
from study_yao import yao
from study_zhou_lin import zhou_lin_1, zhou_lin_3, zhou_lin_5

SECTIONS = {
    section.__name__: section
    for section in (
        zhou_lin_5,
        zhou_lin_1,
        zhou_lin_3,
        gu_example,
        gu_1,
        gu_2,
        binormality,
        yao,
        dpm,
    )
}

if __name__ == "__main__":
    for name in sys.argv[1:] or SECTIONS:
        print_table(name, SECTIONS[name]())
