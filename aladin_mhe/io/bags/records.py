"""What a bag is made of, whatever its storage."""

from typing import NamedTuple

from aladin_mhe.io.messages.names import TF


class Topic(NamedTuple):
    name: str
    type: str
    definition: str = ''
    """As .msg or IDL text; empty if the bag has none."""
    encoding: str = 'cdr'
    """`cdr`, `ros1`, or something that cannot be decoded."""
    messages: int = 0
    latched: bool = False


class Record(NamedTuple):
    """One message, still serialised."""

    received: int
    """The recorder's clock, in nanoseconds."""
    topic: str
    data: bytes


def normal_type(name: str) -> str:
    """A type as ROS 2 spells it since Eloquent."""
    package, _, rest = name.partition('/')
    full = name if '/' in rest or not rest else f'{package}/msg/{rest}'
    return TF if full == 'tf/msg/tfMessage' else full  # the same fields, from before tf2
