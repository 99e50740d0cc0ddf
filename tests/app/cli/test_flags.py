import json
from dataclasses import dataclass, field

import pytest
import typer
from typer.testing import CliRunner

from app.cli.flags import flags_from, given
from app.cli.terminal import CommandError

HELP = {"help": "Something."}


@dataclass(frozen=True)
class Sample:
    switch: bool = field(default=False, metadata=HELP)
    names: tuple[str, ...] = field(default=(), metadata=HELP)
    prices: dict[str, float] | None = field(default=None, metadata=HELP)


def parsed(*words):
    app = typer.Typer()

    @app.command()
    @flags_from(Sample, "Sample")
    def show(**flags):
        print(json.dumps(given(Sample, flags)))

    return json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)


@pytest.mark.parametrize(
    ("words", "value"),
    [
        ([], {}),
        (["--switch"], {"switch": True}),
        (["--names", 'a, "b,c"', "--names", '["d,e"]'], {"names": ["a", "b,c", "d,e"]}),
        (["--prices", "a:2,team=ops=.5"], {"prices": {"a": 2, "team=ops": 0.5}}),
        (["--prices", '{"a,b": 3}', "--prices", "c:1"], {"prices": {"a,b": 3, "c": 1}}),
    ],
)
def test_a_fields_type_decides_how_its_flag_is_read(words, value):
    assert parsed(*words) == value


@pytest.mark.parametrize("text", ["a", "a:dear", '{"a": null}', "{a"])
def test_a_name_without_a_number_is_refused(text):
    with pytest.raises(CommandError, match="NAME:NUMBER"):
        parsed("--prices", text)
