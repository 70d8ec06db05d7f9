"""The rows of data that compiled models read, as layout.h declares them."""

from pathlib import Path

from aladin_mhe.aladin.binding import declare
from aladin_mhe.models.base import FrameModel, SensorModel

HEADER = Path(__file__).with_name('layout.h')

layout = declare(HEADER)


def field_count(model: SensorModel) -> int:
    if not isinstance(model, FrameModel):
        return len(model.fields)
    columns = layout.COLUMN_MEASURED + len(model.columns)
    return int(layout.FRAME_HEAD + columns * layout.MOST_READINGS)


def row_width(model: SensorModel) -> int:
    return int(
        layout.ROW_VALUES + field_count(model) + len(model.channels) * (1 + layout.PER_CHANNEL)
    )
