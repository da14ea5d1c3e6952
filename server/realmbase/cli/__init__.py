"""The `realmbase` command."""

import typer

from realmbase.cli import admin, serve

app = typer.Typer(
    help="One server that hosts many small backends.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # they would print passwords among the locals
)
app.command()(serve.serve)
app.add_typer(admin.app, name="admin")


def main() -> None:
    app(prog_name="realmbase")
