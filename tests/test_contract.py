"""A quick share of the generated calls of `contract.py`."""

import contract
import pytest

ROUNDS = 4


def test_every_argument_of_every_verb_has_values_to_try():
    arguments = {name for *_, parameters in contract.VERBS for name in parameters}
    assert arguments - {"self", "status", "markers"} == {*contract.VALUES}


@pytest.mark.parametrize("first", range(len(contract.VERBS)), ids=lambda k: contract.VERBS[k][0])
def test_calls_keep_the_contract(first):
    numbers = range(first, ROUNDS * len(contract.VERBS), len(contract.VERBS))
    gave_a_result = [contract.check(number) for number in numbers]
    assert any(gave_a_result)
