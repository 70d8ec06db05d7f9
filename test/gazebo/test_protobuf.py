import pytest

from aladin_mhe.gazebo.protobuf import decode, encode


@pytest.mark.parametrize(
    ('fields', 'wire'),
    [
        ({1: 150}, '08 96 01'),
        ({2: 'ab'}, '12 02 61 62'),
        ({3: {1: 150}}, '1a 03 08 96 01'),
        ({16: 1.0}, '81 01 00 00 00 00 00 00 f0 3f'),
    ],
)
def test_each_kind_of_field_has_its_wire_form(fields, wire):
    assert encode(fields) == bytes.fromhex(wire)


def test_repeated_and_long_fields_are_read_in_order():
    data = encode({1: 2**40, 2: b'x' * 300, 3: -0.5}) + encode({2: 'y'}) + b'\x25\0\0\x80\x3f'
    assert decode(data) == {1: [2**40], 2: [b'x' * 300, b'y'], 3: [-0.5], 4: [1.0]}
