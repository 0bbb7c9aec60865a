from random import Random

import pytest

from tests.fuzz.mutation import mutate
from tests.fuzz.targets import TARGETS, Target


@pytest.mark.parametrize("name", TARGETS)
def test_a_damaged_file_is_read_or_clearly_refused(name, tmp_path):
    target, random = Target(name, tmp_path), Random(0)
    seeds = target.seeds()
    assert all(target.run(seed) is not None for seed in seeds)
    results = [target.run(mutate(random.choice(seeds), random)) for _ in range(40 if name == "xlsx" else 200)]
    assert None in results
