"""The project's own sets of instances."""

from decomp.study.bench.jobs import Subject, numbers
from instances import generate, paper_instance
from instances.generation.generator import PAPER_INSTANCES
from instances.generation.paper import STANDARD_LOAD

_MESHES = (  # periods, products, routes and load
    (2, 3, 120, 0.55),
    (2, 3, 120, 0.7),
    (4, 3, 120, 0.55),
    (4, 3, 180, 0.55),
    (2, 3, 240, 0.65),
    (4, 5, 360, 0.55),
)
_TANGLES = (  # periods, belts, routes and load, from easy to out of reach
    (1, 18, 120, 0.5),
    (2, 30, 240, 0.5),
    (2, 30, 240, 0.7),
    (2, 42, 360, 0.6),
    (2, 48, 480, 0.7),
    (1, 60, 720, 0.7),
    (4, 90, 1200, 0.7),
)


def paper_set(selection: str, load: float = STANDARD_LOAD) -> list[Subject]:
    chosen = numbers(selection, "--paper", range(1, PAPER_INSTANCES + 1))
    return [Subject.of(paper_instance(number, load=load), paper=number) for number in chosen]


def mesh_set(selection: str) -> list[Subject]:
    subjects = []
    for number in numbers(selection, "--mesh", range(1, len(_MESHES) + 1)):
        periods, products, routes, load = _MESHES[number - 1]
        name = f"m{number}-{periods}P{routes}R"
        mesh = generate(layout="mesh", name=name, periods=periods, products=products, routes=routes, load=load)
        subjects.append(Subject.of(mesh))
    return subjects


def tangle_set(selection: str) -> list[Subject]:
    subjects = []
    for number in numbers(selection, "--tangle", range(1, len(_TANGLES) + 1)):
        periods, belts, routes, load = _TANGLES[number - 1]
        name = f"t{number}-{periods}P{routes}R{belts}B"
        tangle = generate(layout="tangle", name=name, periods=periods, belts=belts, routes=routes, load=load)
        subjects.append(Subject.of(tangle))
    return subjects
