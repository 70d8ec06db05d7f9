import os

from aladin_mhe.bringup.ros_environment import private_domain


def test_a_private_domain_is_on_loopback_and_the_users_settings_come_back(monkeypatch):
    monkeypatch.setenv('ROS_DOMAIN_ID', '7')
    monkeypatch.setenv('ROS_AUTOMATIC_DISCOVERY_RANGE', 'SUBNET')
    monkeypatch.setenv('ROS_STATIC_PEERS', 'localhost')
    before = dict(os.environ)
    with private_domain() as domain:
        assert os.environ['ROS_DOMAIN_ID'] == str(domain) != '7'
        assert os.environ['ROS_AUTOMATIC_DISCOVERY_RANGE'] == 'LOCALHOST'
        assert 'ROS_STATIC_PEERS' not in os.environ
    assert dict(os.environ) == before


def test_runs_at_the_same_time_never_share_a_domain():
    for _ in range(100):  # by chance alone, one pair in 18 would
        with private_domain() as first, private_domain() as second:
            assert first != second
