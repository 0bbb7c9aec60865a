import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from decomp.study.bench import Record, load_records, plugin_table, root_table, summary_table
from decomp.study.bench.jobs import Job
from decomp.study.bench.methods import Method
from decomp.study.bench.records import FILE, add_record
from decomp.study.bench.runner import run_jobs
from decomp.study.bench.sets import mesh_set, paper_set, tangle_set
from instances import LIGHT_LOAD, InputError

RELEASED = Path(__file__).with_name("released")  # a folder that version 0.1.0 wrote


def run(seed=0, **more):
    limits = {"time_limit": 5, "memory_limit_mb": 1000, "threads": 1}
    return Record(instance="pôrto", digest="a", method="bnp", seed=seed, status="feasible", seconds=1, **limits, **more)


def test_a_folder_with_a_file_for_each_run_opens_and_is_continued(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "study")
    (old,) = load_records(folder)
    assert (old.proved, old.statistics["columns"]) == (True, 160)
    assert [len(table([old]).rows) for table in (summary_table, root_table, plugin_table)] == [1, 0, 0]
    job = Job(*paper_set("4"), Method.parse("bnp"), 60)
    assert run_jobs([job], folder) == [old]
    add_record(folder, job.key, run())
    assert load_records(folder) == [run()]


def test_a_kill_in_the_middle_of_a_line_loses_only_that_record(tmp_path):
    for seed in range(2):
        add_record(tmp_path, str(seed), run(seed))
    whole = (tmp_path / FILE).read_bytes()
    first = whole.index(b"\n")
    for length in (0, 1, first - 1, first, first + 1, first + 90, len(whole) - 2, len(whole) - 1):
        (tmp_path / FILE).write_bytes(whole[:length])
        kept = [run(seed) for seed, end in enumerate((first, len(whole) - 1)) if length >= end]
        assert load_records(tmp_path) == kept
        add_record(tmp_path, "2", run(2))
        assert load_records(tmp_path) == [*kept, run(2)]


def test_records_that_are_added_at_once_are_all_kept(tmp_path):
    records = [run(seed, message="x" * 20_000) for seed in range(40)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda record: add_record(tmp_path, str(record.seed), record), records))
    assert load_records(tmp_path) == records
    assert [path.name for path in tmp_path.iterdir()] == [FILE]


@pytest.mark.parametrize(
    ("line", "cause"),
    [(json.dumps({"format": "ppsfp-bench/2"}), "newer"), ('{"format": "ppsfp-bench/1"}', "instance"), ("{oops", "")],
)
def test_a_bad_record_is_refused_by_its_number(line, cause, tmp_path):
    add_record(tmp_path, "0", run())
    with open(tmp_path / FILE, "a") as file:
        print(line, file=file)
    with pytest.raises(InputError, match=f"record 2: .*{cause}"):
        load_records(tmp_path)


def test_the_instances_of_the_sets_differ_in_name_and_content():
    subjects = [*paper_set("1"), *paper_set("1", LIGHT_LOAD), *mesh_set("1-6"), *tangle_set("1-7")]
    assert len({subject.name for subject in subjects}) == len({subject.digest for subject in subjects}) == 15
