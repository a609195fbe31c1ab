from hscop.cli import main


def test_list_shows_every_table_with_its_status_and_credit(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("HSCOP_DATA", str(tmp_path))
    assert main(["data", "list"]) == 0
    lines = capsys.readouterr().out.splitlines()[1:]
    assert sorted(line.split()[2] for line in lines) == ["bundled"] * 10 + ["missing"] * 4
    assert "Turing Institute" in lines[0]
