"""Fuzz `read_tasks` with Atheris: `python -m tests.heuristics.sequencing.fuzz json|shop|graph SECONDS FOLDER`.

Every file must end in tasks that the sequencer takes, or in an InputError. The first that does not is kept in FOLDER.
"""

import re
import sys
import warnings
from pathlib import Path
from random import Random

import atheris

with atheris.instrument_imports(include=["heuristics", "instances"]):
    from heuristics.sequencing import read_tasks, sequence
    from instances import InputError
    from tests.heuristics.sequencing.helpers import assert_valid

SEEDS = {
    "json": [
        '{"format": "ppsfp-tasks/1", "name": "x", "tasks": [{"id": "a", "hours": 1, "equipment": ["CD1", 7]}, '
        '{"hours": "1,5", "equipment": ["CD1"]}, {"id": 9, "hours": 0.25}], "conflicts": [["a", 9], [2, "9", "a"]]}'
    ],
    "shop": ["title\n2 3\n1.5 2 3 # note\n4 0 6000\n", "2;2;\n1,5;2\n4;6.000\n", '2,2\n"1,5",2\n3,4\n'],
    "graph": ["c note\np edge 4 3\ne 1 2\ne 2 3\ne 3 4\nn 2 1.5\n", "p;col;3;1\ne;1;2;\nn;2;1,5;\n"],
}
WORDS = [
    "",
    "null",
    "true",
    "[]",
    "{}",
    "[[]]",
    '""',
    '" "',
    "0",
    "-1",
    "1e-320",
    "1e999",
    "NaN",
    "9" * 40,
    "8.000",
    "²",
]
WORD = re.compile(rb'"[^"]*"|\[[^][]*\]|\{[^{}]*\}|[^\s,;:\[\]{}]+')


def mutate(data, most, seed):
    """Byte edits seldom leave a file well formed, so whole words are also exchanged."""
    random = Random(seed)
    if random.random() < 0.4 or not (words := list(WORD.finditer(data))):
        return atheris.Mutate(data, most)
    start = random.choice([random.choice(words).start(), random.randrange(len(data))])
    old = WORD.search(data, start) or words[0]
    new = random.choice([random.choice(WORDS).encode(), random.choice(words)[0]])
    return (data[: old.start()] + new + data[old.end() :])[:most]


def main(kind, seconds, folder):
    corpus, file = Path(folder, kind), Path(folder, f"{kind}.input")
    corpus.mkdir(parents=True, exist_ok=True)
    for index, seed in enumerate(SEEDS[kind]):
        (corpus / f"seed-{index}").write_text(seed)

    def run(data):
        file.write_bytes(data)
        try:
            hours, conflicts = read_tasks(file)
        except InputError as error:
            if not str(error).startswith(str(file)):
                raise
        else:
            if 0 < len(hours) <= 30:
                assert_valid(sequence(hours, conflicts, effort=3), hours, conflicts)

    warnings.simplefilter("ignore")
    options = [f"-max_total_time={seconds}", "-max_len=2000", "-timeout=60", f"-artifact_prefix={folder}/"]
    atheris.Setup([sys.argv[0], *options, str(corpus)], run, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
