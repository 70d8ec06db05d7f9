"""A ROS domain that no other run can hear."""

import contextlib
import os
import random
import socket
from collections.abc import Iterator

from aladin_mhe.errors import SetupError

# Above those that people choose by hand, and with ports above Linux's ephemeral range.
_PRIVATE_DOMAINS = range(215, 233)


@contextlib.contextmanager
def private_domain() -> Iterator[int]:
    """Keep this process and its children on loopback, in a domain that no other such run holds."""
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
