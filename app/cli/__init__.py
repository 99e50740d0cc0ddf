"""The `landmark` command."""


def main() -> None:
    # Imported here, because every spawned HTTP process imports the script that imports this.
    import typer

    from app.cli import client_commands, serve

    command = typer.Typer(
        name="landmark",
        help="Predict thousands of outputs by learning only the few that explain the rest.",
        no_args_is_help=True,
        add_completion=False,
        # A traceback that shows local variables would show keys.
        pretty_exceptions_enable=False,
    )
    command.command()(serve.serve)
    command.command()(serve.worker)
    client_commands.register(command)
    command()
