import pytest

from aladin_mhe import AladinMheError, Settings
from aladin_mhe.settings import declarations


@pytest.mark.parametrize(
    ('changes', 'message'),
    [
        ({'horizn': 3}, "unknown setting 'horizn'; did you mean horizon"),
        ({'range_noise': 1}, 'did you mean sensor.range_noise'),
        ({'horizon': 2.5}, 'horizon must be a whole number'),
        ({'horizon': 3}, r'subwindows \(4\) cannot exceed horizon'),
        ({'period': 0}, 'period must be between'),
        ({'period': float('nan')}, 'period must be a finite number'),
        ({'period': True}, 'period must be a finite number'),
        ({'variant': 'admm'}, 'variant must be one of'),
        ({'relocalise': 'maybe'}, 'relocalise must be true or false'),
        ({'sensor': {'bearing_noise': -1}}, 'sensor.bearing_noise must be between'),
        ({'initial_pose': [1, 2]}, 'initial_pose must be x, y and yaw'),
        ({'sensors': ['a', 'a']}, 'different names'),
        ({'sensors': ['horizon']}, 'not a setting'),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(AladinMheError, match=message):
        Settings().updated(changes)


def test_numbers_take_their_declared_type():
    settings = Settings(horizon=10.0).updated({'period': 1, 'tolerance': '1e-3'})
    assert [repr(v) for v in (settings.horizon, settings.period, settings.tolerance)] == [
        '10',
        '1.0',
        '0.001',
    ]


def test_flat_values_give_the_same_settings_back():
    settings = Settings().updated({'sensors': ['front', 'rear'], 'rear': {'yaw': 3.14}})
    assert list(settings.flat()) == list(declarations(settings.sensors))
    assert Settings().updated(settings.flat()) == settings
