"""`ppsfp generate`"""

import os
from typing import Annotated, Any

import typer
from typer import Option

_NOT_OF_THE_DRAW = ("out", "paper", "number", "template", "seed", "load")


def command(
    context: typer.Context,
    out: Annotated[
        str | None,
        Option(metavar="PATH", help="JSON, .xlsx or folder/. Default: standard output; with --paper, this folder."),
    ] = None,
    seed: Annotated[int, Option(help="The same seed and options give the same instance.")] = 0,
    paper: Annotated[bool, Option("--paper", help="Write the paper's 36 shapes, as JSON files in a folder.")] = False,
    number: Annotated[int | None, Option(help="Write only this one of the paper's 36.")] = None,
    template: Annotated[bool, Option("--template", help="Write a small terminal to fill with your data.")] = False,
    layout: Annotated[
        str | None,
        Option(
            metavar="paper|mesh|tangle|assembly",
            help="The paper's terminal, whose defaults are given below; routes over shared transfer belts; "
            "a wide such mesh, where pricing is hard; or a small yard where each ship is a product.",
        ),
    ] = None,
    name: Annotated[str | None, Option(help="The instance's name.")] = None,
    periods: Annotated[int | None, Option(help="Default: 4.")] = None,
    period_hours: Annotated[float | None, Option(help="Default: 12.")] = None,
    products: Annotated[int | None, Option(help="Default: 5.")] = None,
    berths: Annotated[int | None, Option(help="Default: 2.")] = None,
    loaders: Annotated[int | None, Option(help="Default: one more than the berths.")] = None,
    dumpers: Annotated[int | None, Option(help="Default: 5 for every 3 loaders.")] = None,
    subareas: Annotated[int | None, Option(help="Default: 40.")] = None,
    capacity: Annotated[float | None, Option(help="Tonnes that a subarea holds. Default: 100000.")] = None,
    stackers: Annotated[int | None, Option(help="One to a row of the yard. Default: one per 5 subareas.")] = None,
    reclaimers: Annotated[int | None, Option(help="Default: one for every 2 rows.")] = None,
    stacker_reclaimers: Annotated[int | None, Option(help="Default: one for every 2 inner rows.")] = None,
    routes: Annotated[int | None, Option(help="At least 2 for each subarea. Default: 2.75 for each.")] = None,
    belts: Annotated[
        int | None, Option(help="A mesh's transfer belts. Default: 15 for 120 routes; in a tangle, 30.")
    ] = None,
    terminals: Annotated[int | None, Option(help="So many side by side, sharing the supply. Default: 1.")] = None,
    initial_stock: Annotated[float | None, Option(help="The share of the yard that starts full. Default: 0.")] = None,
    same_products: Annotated[
        bool | None,
        Option("--same-products/--different-products", help="Whether trains bring what ships order. Default: same."),
    ] = None,
    load: Annotated[
        str | None,
        Option(
            metavar="SHARE|light", help="Orders as a share of the loaders' time, or a mesh's belts'. Default: 0.55."
        ),
    ] = None,
    surplus: Annotated[float | None, Option(help="Supply beyond the orders, as a share of them. Default: 0.")] = None,
    outages: Annotated[int | None, Option(help="How often a piece has fewer available hours. Default: 0.")] = None,
    failures: Annotated[int | None, Option(help="Outages with a start and an end, per period. Default: 0.")] = None,
    ships: Annotated[int | None, Option(help="Turn the orders into the cargoes of so many ships.")] = None,
    setup_hours: Annotated[float | None, Option(help="The mean of the routes' set-ups. Default: 0.")] = None,
    setup_cost: Annotated[float | None, Option(help="What each task pays. Default: 0.")] = None,
    stock_rule: Annotated[str | None, Option(metavar="period|strict", help="Default: period.")] = None,
) -> None:
    """Write a random instance, the paper's 36 shapes, or a template."""
    import instances
    from instances.generation.generator import PAPER_INSTANCES
    from instances.io.files import json_text

    given: dict[str, Any] = {
        key: value for key, value in context.params.items() if key not in _NOT_OF_THE_DRAW and value is not None
    }
    loaded: dict[str, Any] = {} if load is None else {"load": load_share(load)}
    fixed = [key for key, on in (("paper", paper), ("number", number is not None), ("template", template)) if on]
    if fixed and (others := [*fixed[1:], *given, *(loaded if template else ())]):
        raise instances.InputError(f"--{fixed[0]} cannot be combined with --{others[0].replace('_', '-')}")
    if paper:
        folder = out or "."
        instances.check_writable(f"{folder}/")
        os.makedirs(folder, exist_ok=True)
        for k in range(1, PAPER_INSTANCES + 1):
            instance = instances.paper_instance(k, seed=seed, **loaded)
            instances.write_instance(instance, os.path.join(folder, f"{instance.name}.json"))
        typer.echo(f"Wrote {PAPER_INSTANCES} instances to {folder}")
        return
    if out is not None:
        instances.check_output(out)
    if template:
        instance = instances.template()
    elif number is not None:
        instance = instances.paper_instance(number, seed=seed, **loaded)
    else:
        instance = instances.generate(seed=seed, **given | loaded)
    if out is None:
        typer.echo(json_text(instance.to_dict()), nl=False)
    else:
        instances.write_instance(instance, out)
        typer.echo(f"Wrote {out}: {instance}")


def load_share(load: str) -> float:
    """The value of a `--load` option."""
    import instances

    try:
        return instances.LIGHT_LOAD if load == "light" else float(load)
    except ValueError:
        raise instances.InputError(f"--load must be a number or light, not {load!r}") from None
