"""What is fuzzed. An input's first byte picks one part of a sound file, and the rest takes that part's place."""

import io
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path

import instances
from instances import InputError
from instances.io import documents, storage
from tests.instances.plans import plan

PORT = instances.template()
BELTS = instances.read_network(Path(instances.__file__).with_name("templates") / "belts.json", PORT)


def use_instance(path):
    instance = instances.read_instance(path)
    instances.warnings_for(instance)
    return instance


def use_solution(path):
    solution = instances.read_solution(path, PORT)
    instances.check(PORT, solution)
    instances.write_solution(solution, Path(path).parent / "again.csv", PORT)
    return solution


def use_network(path):
    return instances.with_routes(PORT, instances.read_network(path, PORT))


WRITERS = {
    use_instance: lambda path: instances.write_instance(PORT, path),
    use_solution: lambda path: instances.write_solution(plan(seed=1, options={"gap": 0.1}, notes=["a"]), path, PORT),
    use_network: lambda path: documents.write(BELTS.model_dump(mode="json", by_alias=True), storage._NETWORK, path),
}
TARGETS = {
    "json": (use_instance, ["port.json"]),
    "csv": (use_instance, ["port/", "port.csv"]),
    "xlsx": (use_instance, ["port.xlsx"]),
    "solution": (use_solution, ["plan.json", "plan/", "plan.csv"]),
    "network": (use_network, ["belts.json", "belts/"]),
}


@dataclass
class Part:
    read: Path  # what the reader is given
    file: Path
    member: str | None  # of a workbook
    sound: bytes


class Target:
    def __init__(self, name, folder):
        self.use, names = TARGETS[name]
        self.parts = []
        for sample in names:
            WRITERS[self.use](f"{folder}/{sample}")
            path = Path(folder, sample)
            files = sorted(path.iterdir()) if path.is_dir() else [path]
            self.parts += [Part(path, file, None, file.read_bytes()) for file in files]
            if path.suffix == ".xlsx":  # random bytes rarely get past a checksum
                with zipfile.ZipFile(path) as archive:
                    members = [member for member in archive.namelist() if "theme" not in member]
                    self.parts += [Part(path, path, member, archive.read(member)) for member in members]

    def seeds(self):
        return [bytes([k]) + part.sound for k, part in enumerate(self.parts)]

    def run(self, data):
        """What was read, or None after a clear refusal. Anything else is raised."""
        part = self.parts[data[0] % len(self.parts) if data else 0]
        before = part.file.read_bytes()
        part.file.write_bytes(self._zipped(part, data[1:]) if part.member else data[1:])
        try:
            with warnings.catch_warnings(action="ignore"):
                return self.use(part.read)
        except InputError as error:
            assert str(error).strip()  # noqa: PT017
            assert str(error).replace("\n", "").isprintable(), "a message holds a control character"  # noqa: PT017
            return None
        finally:
            part.file.write_bytes(before)

    def _zipped(self, changed, content):
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for part in self.parts:
                if part.member:
                    archive.writestr(part.member, content if part is changed else part.sound)
        return packed.getvalue()
