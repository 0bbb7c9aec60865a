"""Fuzz a reader with Atheris: `python -m tests.fuzz.readers json|csv|xlsx|solution|network SECONDS FOLDER`.

The run goes on after a fault. Each different one is printed, and its input is kept in the folder.
"""

import sys
import traceback
from pathlib import Path
from random import Random

import atheris

with atheris.instrument_imports(include=["instances"]):
    import instances.io.sheets.workbook  # noqa: F401
    from tests.fuzz.mutation import mutate
    from tests.fuzz.targets import Target


def main(name, seconds, folder):
    folder = Path(folder, name)
    for part in ("files", "corpus"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    target = Target(name, folder / "files")
    seeds = target.seeds()
    for k, seed in enumerate(seeds):
        (folder / "corpus" / f"seed-{k}").write_bytes(seed)
    seen = set()

    def run(data):
        try:
            target.run(data)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            fault = f"fault-{type(error).__name__}-{Path(frame.filename).stem}-{frame.lineno}"
            if fault not in seen:
                seen.add(fault)
                (folder / fault).write_bytes(data)
                traceback.print_exc()

    def mutator(data, most, seed):
        random = Random(seed)
        if random.random() < 0.2:
            data = random.choice(seeds)
        return mutate(data, random)[:most] if random.random() < 0.6 else atheris.Mutate(data, most)

    options = [f"-max_total_time={seconds}", "-max_len=20000", "-print_final_stats=1", f"-artifact_prefix={folder}/"]
    atheris.Setup([sys.argv[0], *options, "-timeout=60", str(folder / "corpus")], run, custom_mutator=mutator)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
