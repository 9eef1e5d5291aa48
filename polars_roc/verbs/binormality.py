"""`test_binormal`: whether some monotone transformation makes both classes normal."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict

import polars as pl

from polars_roc import _checks as check
from polars_roc.engine.batch import Unit
from polars_roc.engine.verb import COUNTS, REAL, Part, Verb
from polars_roc.stats.arrays import join_notes
from polars_roc.stats.binormality import CALIBRATIONS, binormality_test
from polars_roc.stats.study import Study


class Binormality(Verb):
    def __init__(self, calibration: str, draws: int) -> None:
        check.one_of("calibration", calibration, CALIBRATIONS)
        check.whole("draws", draws, 19, check.MAX_REPLICATES)
        self._calibration, self._draws = calibration, draws

    def schema(self) -> Mapping[str, pl.DataType]:
        return {"statistic": REAL, "critical_value": REAL, "p_value": REAL, **COUNTS}

    def fill_unit(self, unit: Unit, study: Study) -> Iterator[Part]:
        sample = study.sample(unit.rows)
        verdict, (m, n) = (
            binormality_test(sample, study, self._calibration, self._draws),
            sample.sizes,
        )
        columns = asdict(verdict) | {"n_controls": m, "n_cases": n, "n_dropped": unit.n_dropped}
        yield Part(
            unit.position, 1, columns | {"note": join_notes(verdict.note, study.flip_note(sample))}
        )
