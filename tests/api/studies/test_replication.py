import pytest

from replication.__main__ import TABLES, main
from tests.conftest import SHARED


@pytest.mark.long
def test_the_command_recomputes_a_table_within_monte_carlo_error(capsys, tmp_path):
    survey = [f"2006-{i}" for i in (1, "shifted", 3, 4, 5)]
    assert list(TABLES) == survey + [f"1998-{i}" for i in range(1, 6)]
    main(["1998-1", "--scale", "0.25", "--checkpoints", str(tmp_path)])
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| d = ")]
    assert len(rows) == 8 and not any("**" in row for row in rows)
    assert len(list(tmp_path.iterdir())) == 4


def test_a_table_without_its_data_is_left_out(capsys, tmp_path):
    main(["2006-2", "--data", str(tmp_path)])
    assert "needs nile_min_1297.csv" in capsys.readouterr().err


@pytest.mark.slow
def test_the_surveys_table_2_has_the_printed_sigma(capsys, real_series):
    real_series("nile_min_1297.csv")
    main(["2006-2", "--data", str(SHARED)])
    assert capsys.readouterr().out.count("| 0.6506 |") == 2
