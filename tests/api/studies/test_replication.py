from replication.__main__ import TABLES, main


def test_the_command_recomputes_a_table_within_monte_carlo_error(capsys, tmp_path):
    assert list(TABLES) == [f"2006-{i}" for i in (1, 3, 4, 5)] + [f"1998-{i}" for i in range(1, 6)]
    main(["1998-1", "--scale", "0.25", "--checkpoints", str(tmp_path)])
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| d = ")]
    assert len(rows) == 8 and not any("**" in row for row in rows)
    assert len(list(tmp_path.iterdir())) == 4
