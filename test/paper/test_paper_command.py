import csv

from aladin_mhe.cli.main import main


def test_it_draws_the_figure_and_shows_what_the_corrections_do(tmp_path, capsys):
    assert main(['paper', '--output', str(tmp_path)]) == 0

    assert (tmp_path / 'convergence.png').read_bytes().startswith(b'\x89PNG')
    assert (tmp_path / 'tables.md').read_text() in capsys.readouterr().out
    with (tmp_path / 'convergence.csv').open() as file:
        last = {tuple(row[:3]): float(row[4]) for row in list(csv.reader(file))[1:]}
    assert len(last) == 16
    assert all(error < 1e-9 for (_, _, printed), error in last.items() if printed == 'False')
    assert last['rt_adjoint_bfgs', 'True', 'True'] > 1e-6
    with (tmp_path / 'traffic.csv').open() as file:
        assert all(
            float(row['rt_adjoint_bfgs']) < float(row['gauss_newton']) < float(row['dense'])
            for row in csv.DictReader(file)
        )
