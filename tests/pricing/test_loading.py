import sys

import pytest

from decomp.pricing import load_pricer
from decomp.pricing.chain import PricerChain
from instances import InputError
from tests.pricing.cases import Idle, row_of_three

MINE = """
from __future__ import annotations
from dataclasses import dataclass
from decomp.pricing import PeriodPlan, Priced

@dataclass
class Mine:
    route: int = 0

    def price(self, problem):
        return Priced([PeriodPlan.concurrent([self.route], problem.hours)])

second = Mine(1)
number = 3

class Needy(Mine):
    def __init__(self, size): ...
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "my_pricers.py").write_text(MINE)
    (tmp_path / "broken.py").write_text("import numpy\nimport not_installed\n")
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    sys.modules.pop("my_pricers", None)


@pytest.mark.parametrize("place", ["my_pricers.py", "my_pricers"])
def test_a_class_or_an_instance_loads_from_a_file_or_a_module(place):
    assert load_pricer(f"{place}:Mine").route == 0
    assert load_pricer(f"{place}:second").route == 1


def test_a_file_imports_its_neighbours_and_hides_no_module(folder, monkeypatch):
    (folder / "random.py").write_text("from my_pricers import second\n")
    monkeypatch.chdir(folder.parent)
    path = sys.path.copy()
    assert load_pricer(f"{folder}/random.py:second").route == 1
    assert hasattr(sys.modules["random"], "Random")
    assert sys.path == path


def test_an_installed_package_adds_a_name(folder, monkeypatch):
    (info := folder / "my_pricers-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my-pricers\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[ppsfp.pricers]\nmiddle = my_pricers:second\n")
    monkeypatch.syspath_prepend(folder)
    [column] = PricerChain(["middle"]).price(row_of_three()).columns
    assert (column.pricer, column.value) == ("middle", 30)
    with pytest.raises(InputError, match="Did you mean middle"):
        load_pricer("midle")


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("gredy", "Did you mean greedy"),
        ("", "Choose from greedy, local, tabu, exact, repeated, mip, schedule"),
        ("my_pricers.py", "name the class too"),
        ("my_pricers.py:", "name the class too"),
        ("missing.py:Mine", "no file missing.py"),
        ("missing.inner:Mine", "no module missing.inner"),
        ("my_pricers.py:Mien", "Did you mean Mine"),
        ("my_pricers.py:number", "no method price"),
        ("my_pricers.py:Needy", "raised TypeError.*size"),
        ("broken.py:Mine", r"not_installed.*broken.py, line 2"),
        ("broken:Mine", r"not_installed.*broken.py, line 2"),
    ],
)
def test_a_bad_name_is_explained(spec, cause):
    with pytest.raises(InputError, match=cause):
        load_pricer(spec)


def test_two_pricers_of_one_class_are_counted_apart():
    assert list(PricerChain([Idle(), Idle]).statistics) == ["Idle", "Idle#2", "tabu", "exact"]


@pytest.mark.parametrize("pricers", ["greedy", Idle()])
def test_a_lone_pricer_is_asked_to_be_a_list(pricers):
    with pytest.raises(InputError, match="must be a list"):
        PricerChain(pricers)
