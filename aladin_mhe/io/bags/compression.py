"""The codecs of bags, which come with rosbags. Each gives what it can of a stream cut short."""

import bz2
import sys
from pathlib import Path

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b'\x28\xb5\x2f\xfd'
MAX_BYTES = 1 << 30  # of one message or chunk

_CODECS = {
    'zstd': zstd.ZstdDecompressor,
    'lz4': lz4.frame.LZ4FrameDecompressor,
    'bz2': bz2.BZ2Decompressor,
}


def decompress(data: bytes, codec: str) -> bytes:
    """Raises ValueError for damaged data or an unknown codec."""
    if codec in ('', 'none'):
        return data
    if codec not in _CODECS:
        raise ValueError(f'unknown compression {codec!r}')
    decompressor, parts, size = _CODECS[codec](), [], 0
    try:
        while not decompressor.eof and (part := decompressor.decompress(data, 1 << 20)):
            if (size := size + len(part)) > MAX_BYTES:
                raise ValueError(f'a chunk is over the limit of {MAX_BYTES} bytes')
            parts.append(part)
            data = b''
    except (OSError, RuntimeError, zstd.ZstdError) as error:
        raise ValueError(str(error)) from None
    return b''.join(parts)


def decompress_file(source: Path, target: Path) -> bool:
    """Expand a zstd file, and return whether it was whole."""
    with zstd.open(source) as packed, target.open('wb') as plain:
        try:
            while block := packed.read1(1 << 17):
                plain.write(block)
        except (EOFError, zstd.ZstdError):
            return False
    return True
