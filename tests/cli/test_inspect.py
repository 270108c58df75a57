import numpy as np
from typer.testing import CliRunner

from jaxport.cli.app import app
from jaxport.data.market import read_market, simulated_market
from jaxport.data.readers import csv_text


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)])


def test_it_tells_what_was_understood(write):
    path = write("date,A,B,C,D\n2020-01-01,612,,1,5\n2020-01-02,609,,1,\n2020-01-03,5.85,10,1,6\n")
    result = inspect(path)
    assert result.exit_code == 0
    for words in (
        "prices",
        "daily",
        "2020-01-02 to 2020-01-03",
        "B: no return",
        "C: constant",
        "A -99.0% on 2020-01-03",
        "D: price carried",
    ):
        assert words in result.stdout
    assert "suspect jump" in result.stderr
    assert "C: constant" not in inspect(path, "--cash", "C,D").stdout


def test_csv_is_exact_and_reads_back(write):
    returns = simulated_market(assets=3, weeks=20).returns.set_axis(["=1+1", "NA", "é"], axis=1)
    text = csv_text(returns, index=True)
    assert inspect(write(text), "--csv").stdout_bytes == text.encode()
    np.testing.assert_array_equal(read_market(write(text)).returns, returns)


def test_the_option_that_a_refusal_names_settles_it(write):
    path = write("date,A\n03/04/2020,10\n04/04/2020,20\n")
    refused = inspect(path)
    assert refused.exit_code == 2 and refused.stderr.count("\n") == 1 and "--month-first" in refused.stderr
    assert inspect(path, "--month-first", "--csv").stdout == "date,A\n2020-04-04,1.0\n"


def test_without_a_file_the_options_apply_to_the_simulated_market_or_are_refused():
    result = inspect("--from", "2020", "--resample", "ME")
    assert "simulated" in result.stdout and "monthly" in result.stdout and "2020-01-31 to" in result.stdout
    assert inspect("--liquidity", "turnover.csv").exit_code == 2
