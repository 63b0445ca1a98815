import click
import pytest
from click.testing import CliRunner

from p2pnode.cli.file_options import rating_file_options
from p2pnode_protocol.errors import InputError


@click.command()
@click.argument("file")
@rating_file_options
@click.option("--me")
def show(file, read, me):
    for row in read(file, default_rater=me):
        click.echo(row[:5])


def test_the_flags_reach_the_reader(path):
    path.write_bytes(b"subject;Stars;time;value\n" + "Юля;5;03/04/2024;1.234".encode("cp1251"))
    flags = "--scale -10:10 --encoding cp1251 --decimal comma --date-order MDY --time-zone +01:00"
    result = CliRunner().invoke(
        show, [str(path), *flags.split(), "--column", "score=Stars", "--me", "ann"]
    )
    assert result.output == "('ann', 'Юля', 0.75, 1709506800.0, 1234.0)\n"


@pytest.mark.parametrize("flag", ["--scale=5", "--scale=a:b", "--column=score", "--decimal=dot"])
def test_a_malformed_flag_is_a_usage_error(path, flag):
    result = CliRunner().invoke(show, [str(path), flag])
    assert result.exit_code == 2
    assert f"Invalid value for '{flag.partition('=')[0]}'" in result.output


@pytest.mark.parametrize(
    ("options", "start"),
    [
        ({"scale": (5, 1)}, "bad scale"),
        ({"scale": (0, float("nan"))}, "bad end of the scale"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"encoding": "hex"}, "unknown encoding"),
        ({"decimal": ","}, "bad decimal mark"),
        ({"date_order": "ydm"}, "bad date order"),
        ({"time_unit": "days"}, "bad time unit"),
        ({"time_zone": "Mars/Olympus"}, "unknown time zone"),
        ({"columns": {"stars": "score"}}, "unknown column"),
    ],
)
def test_a_bad_option_is_refused(read, options, start):
    with pytest.raises(InputError, match=f"^{start}"):
        read("a,b,1\n", **options)
