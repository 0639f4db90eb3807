"""The subcommands and their options. Each imports its code only when it is called."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(
    help="R0, long-run states and global sensitivity analysis for compartmental models.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"hatgsa {version('hatgsa')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def init(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Where to write; nothing is overwritten.")
    ],
    source: Annotated[
        str | None, typer.Option("--from", metavar="NAME", help="Start from a built-in model.")
    ] = None,
) -> None:
    """Write a commented model and config to start from."""
    from hatgsa.commands.init import write_project

    write_project(folder, source)


@app.command("import")
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An SBML file.")],
    out: Annotated[
        Path, typer.Option(metavar="MODEL", help="Where to write; nothing is overwritten.")
    ] = Path("model.yaml"),
    infected: Annotated[
        str, typer.Option(metavar="A,B", help="The species that carry infection, for R0.")
    ] = "",
    vary: Annotated[str, typer.Option(metavar="a,b", help="Parameters to give a spread.")] = "",
    spread: Annotated[
        str | None,
        typer.Option(metavar="25%", help="That spread. Without --vary, every parameter gets it."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Another value, as for a scenario."),
    ] = None,
) -> None:
    """Write a model file from an SBML file."""
    from hatgsa.commands.import_sbml import import_sbml

    import_sbml(file, out, infected, vary, spread, settings or [])


@app.command()
def check(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A model file, or a built-in such as ndondo.")
    ],
    parameters: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="A CSV, TSV or XLSX table to apply.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    as_latex: Annotated[
        bool, typer.Option("--latex", help="Print the equations and R0 as LaTeX.")
    ] = False,
) -> None:
    """Validate a model and print its baseline."""
    from hatgsa.commands.check import check_model

    check_model(model, parameters, as_json, as_latex)


@app.command()
def run(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A config, a model file or a built-in name.")
    ],
    flags: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[-- SNAKEMAKE FLAGS]", help="Passed on as they are.", show_default=False
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The results folder.")] = Path("results"),
    cores: Annotated[int | None, typer.Option(metavar="N", min=1, help="All by default.")] = None,
    slurm: Annotated[bool, typer.Option("--slurm", help="Send the jobs to SLURM.")] = False,
) -> None:
    """Run the whole analysis and write its report. Repeat it to resume."""
    from hatgsa.commands.run import run_workflow
    from hatgsa.commands.supervision import outliving_readers

    with outliving_readers():
        status = run_workflow(file, out, cores, slurm, flags or [])
    raise typer.Exit(status)
