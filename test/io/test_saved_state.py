import os

import pytest

from aladin_mhe.errors import InputError
from aladin_mhe.io.saved_state import SavedState, load_state, save_state

STATE = SavedState(
    (1.25, -0.1, 3.0), {'speed_scale': (1.0123456789012345, 0.004)}, {'yaw_noise': (0.002, 0.3)}
)


def test_a_state_comes_back_exactly(tmp_path):
    save_state(tmp_path / 'state.json', STATE)
    assert load_state(tmp_path / 'state.json') == STATE
    assert os.listdir(tmp_path) == ['state.json']


def test_a_file_of_format_1_opens_whole(tmp_path):
    (tmp_path / 'state.json').write_text(
        '{"format_version": 1, "pose": [1.25, -0.1, 3.0], '
        '"calibration": {"speed_scale": [1.0123456789012345, 0.004]}}\n'
    )
    assert load_state(tmp_path / 'state.json') == STATE._replace(learnt={})


def test_no_file_is_no_state(tmp_path):
    assert load_state(tmp_path / 'state.json') is None


def test_a_write_that_fails_leaves_the_old_state(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError('No space left on device')

    save_state(tmp_path / 'state.json', STATE)
    monkeypatch.setattr(os, 'fsync', full_disk)
    with pytest.raises(OSError, match='No space'):
        save_state(tmp_path / 'state.json', STATE._replace(pose=(0.0, 0.0, 0.0)))
    assert load_state(tmp_path / 'state.json') == STATE


def test_every_truncation_is_called_damaged(tmp_path):
    path = tmp_path / 'state.json'
    save_state(path, STATE)
    whole = path.read_bytes().rstrip()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r'state\.json is damaged'):
            load_state(path)


@pytest.mark.parametrize(
    ('content', 'words'),
    [
        (b'{"format_version": 3}', 'format version 3, not 1 or 2'),
        (b'{"format_version": 2, "pose": [1, 2, 3], "calibration": {}, "learnt": 1}', 'damaged'),
        (b'{"format_version": 1, "pose": [1, NaN, 0], "calibration": {}}', 'damaged'),
        (b'{"format_version": 1, "pose": [1, 2], "calibration": {}}', 'damaged'),
        (b'{"format_version": 1, "pose": [1, 2, 3], "calibration": {"a": [1, -1]}}', 'damaged'),
        (b'{"format_version": 1, "pose": "123", "calibration": []}', 'damaged'),
        (b'[]', 'damaged'),
        (b'\x80\xff\x00', 'damaged'),
    ],
)
def test_a_file_that_cannot_be_used_says_why(tmp_path, content, words):
    (tmp_path / 'state.json').write_bytes(content)
    with pytest.raises(InputError, match=words):
        load_state(tmp_path / 'state.json')
