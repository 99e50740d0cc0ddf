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

    def print_version(asked: bool) -> None:
        if asked:
            from importlib.metadata import version

            print(f"landmark {version('landmark-service')}")
            raise typer.Exit

    @command.callback()
    def flags(
        _: bool = typer.Option(
            False, "--version", callback=print_version, is_eager=True, help="Print the release."
        ),
    ) -> None:
        pass

    command.command()(serve.serve)
    command.command()(serve.worker)
    client_commands.register(command)
    command()
