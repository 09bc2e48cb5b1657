"""`knitdrive design …` and `knitdrive compare`."""

import typer

from knitdrive._cli.commands.design import braking, devices, impact, parts, qzs, start
from knitdrive._cli.options import DESIGN


def register(app: typer.Typer) -> None:
    design = typer.Typer(
        help="Calculators for the brake, the start, springs, gears, couplings and impacts.",
        no_args_is_help=True,
    )
    for command in (
        braking.braking,
        start.start,
        start.regression,
        parts.spring,
        parts.gears,
        devices.stiffness,
        qzs.qzs,
    ):
        design.command()(command)
    design.add_typer(impact.group(), name="impact")
    app.add_typer(design, name="design", rich_help_panel=DESIGN)
    app.command(rich_help_panel=DESIGN)(devices.compare)
