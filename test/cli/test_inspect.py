import json

from support.bags import odometry, write_bag

from aladin_mhe.cli.main import main


def test_a_bag_as_json_and_as_a_table(tmp_path, capsys):
    bag = write_bag(tmp_path / 'bag', [(time, '/odom', odometry(time)) for time in (1, 2, 3)])
    assert main(['inspect', str(bag), '--json']) == 0
    expected = {'topics': {'/odom': {'type': 'nav_msgs/msg/Odometry', 'count': 3}}}
    assert json.loads(capsys.readouterr().out) == expected
    assert main(['inspect', str(bag / 'metadata.yaml')]) == 0
    assert capsys.readouterr().out.split()[3:] == ['/odom', 'nav_msgs/msg/Odometry', '3']


def test_a_csv_folder_lists_the_rows_of_its_files(tmp_path, capsys):
    (tmp_path / 'odometry.csv').write_text('My run\ntime;v;omega\n0;0,5;0\n\n1;0,5;0\n')
    (tmp_path / 'landmarks.csv').write_text('id,x,y\ndock,1,2\n')
    assert main(['inspect', str(tmp_path), '--json']) == 0
    topics = json.loads(capsys.readouterr().out)['topics']
    assert {name: topic['count'] for name, topic in topics.items()} == {
        'landmarks.csv': 1,
        'odometry.csv': 2,
    }


def test_a_missing_log_is_one_line(tmp_path, capsys):
    assert main(['inspect', str(tmp_path / 'nothing')]) == 2
    assert capsys.readouterr().err == f'error: log {tmp_path / "nothing"} does not exist\n'
