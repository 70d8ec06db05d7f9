"""Takes the frames that are due from the queue, and ties each to a state of the window."""

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.readings import Frame, ReadingQueue
from aladin_mhe.estimation.inputs.timeline import PlacedFrame, Timeline
from aladin_mhe.estimation.learning.delays import Delays
from aladin_mhe.estimation.odometry.source import State
from aladin_mhe.estimation.odometry.track import Track
from aladin_mhe.settings import Settings


class Placement:
    def __init__(
        self,
        readings: ReadingQueue,
        timeline: Timeline,
        delays: Delays,
        settings: Settings,
        counters: Counters,
    ) -> None:
        self._readings, self._timeline, self._delays = readings, timeline, delays
        self._period, self._odometry_delay = settings.period, settings.odometry_delay
        self._counters = counters

    def due(self, state: State, track: Track, window: Window) -> list[PlacedFrame]:
        placed, delays = [], self._delays
        for frame in self._readings.due(state.time):
            stamp, sensor = frame.time, frame.sensor
            delay = delays.placing(sensor, window)
            time = stamp - delay - self._odometry_delay
            if sensor not in delays.last_frames:
                _narrow_priors(frame, window)
            delays.last_frames[sensor] = frame
            if stamp < track.start - self._period:
                self._counters.add('before_first_odometry', count=len(frame.ids))
            elif time > state.odometry_time + self._period:
                self._readings.push(frame)  # its odometry has yet to come
            elif entry := self._timeline.place(frame, time, delay, state, track, window):
                placed.append(entry)
            else:
                ago = state.odometry_time - time
                detail = f'sightings from {ago:.2f} s ago are older than the window'
                self._counters.add('sighting_too_old', detail, len(frame.ids))
        return placed


def _narrow_priors(frame: Frame, window: Window) -> None:
    """A sensor's first frame shows what kind it is, such as a radio or a camera."""
    sensor = window.sensors[frame.sensor]
    for name, prior in sensor.model.open_priors(frame.measured(sensor.channels)).items():
        window.narrow_prior(f'{sensor.name}.{name}', prior)
