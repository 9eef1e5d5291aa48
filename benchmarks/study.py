"""Print the simulation tables of docs/validation.md. Every run gives the same figures.

    pip install ".[bench]" && python benchmarks/study.py [section ...]

The whole run takes about twenty minutes on two cores.
"""

import sys

from report import print_table
from study_covariates import adjusted_screen, covariates
from study_intervals import bands, intervals_15, intervals_50
from study_models import binormality, gu_1, samplers, zhou_lin_1, zhou_lin_3

SECTIONS = {
    section.__name__: section
    for section in (
        intervals_50,
        intervals_15,
        bands,
        zhou_lin_1,
        zhou_lin_3,
        gu_1,
        binormality,
        samplers,
        covariates,
        adjusted_screen,
    )
}

if __name__ == "__main__":
    for name in sys.argv[1:] or SECTIONS:
        print_table(name, SECTIONS[name]())
