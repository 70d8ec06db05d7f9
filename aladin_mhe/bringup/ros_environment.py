"""Whether the nodes can run here, and a ROS domain that no other run can hear."""

import contextlib
import importlib.util
import os
import random
import socket
from collections.abc import Iterator

from aladin_mhe.errors import SetupError
from aladin_mhe.estimation.native import kernel

# Above those that people choose by hand, and with ports above Linux's ephemeral range.
_PRIVATE_DOMAINS = range(215, 233)


def check_machine() -> None:
    """Say once that ROS or a compiler is missing, before each node can say it."""
    if importlib.util.find_spec('rclpy') is None:
        raise SetupError('this command needs ROS 2: source it, or install aladin_mhe[ros]')
    kernel()


@contextlib.contextmanager
def private_domain() -> Iterator[int]:
    """Keep this process and its children on loopback, in a domain that no other such run holds.

    A simulated robot must never publish `cmd_vel` where a real one listens.
    """
    before = dict(os.environ)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as claim:
        domain = _claim_domain(claim)
        for name in ('ROS_STATIC_PEERS', 'ROS_DISCOVERY_SERVER'):
            os.environ.pop(name, None)
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE='LOCALHOST')
        if os.environ.get('ROS_DISTRO') == 'humble':
            os.environ['ROS_LOCALHOST_ONLY'] = '1'
        try:
            yield domain
        finally:
            os.environ.clear()
            os.environ.update(before)


def _claim_domain(claim: socket.socket) -> int:
    # DDS gives each domain 250 ports from 7400 on, and leaves the sixth of them unused.
    for domain in random.SystemRandom().sample(_PRIVATE_DOMAINS, len(_PRIVATE_DOMAINS)):
        with contextlib.suppress(OSError):
            claim.bind(('127.0.0.1', 7400 + 250 * domain + 5))
            return domain
    raise SetupError(f'no free ROS domain on loopback among {len(_PRIVATE_DOMAINS)}')
