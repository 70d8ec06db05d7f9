"""The rows of data that compiled models read, as layout.h declares them."""

from pathlib import Path

from aladin_mhe.aladin.binding import declare
from aladin_mhe.models.base import SensorModel

HEADER = Path(__file__).with_name('layout.h')

layout = declare(HEADER)


def row_width(model: SensorModel) -> int:
    return int(
        layout.ROW_VALUES + len(model.fields) + len(model.channels) * (1 + layout.PER_CHANNEL)
    )
