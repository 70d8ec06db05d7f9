from support.tuning import simulated_log

from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.settings import Settings
from aladin_mhe.tuning import recording


class Joined:
    def __init__(self, *logs):
        self._logs = logs

    def run(self, estimator):
        for log in self._logs:
            yield from log.run(estimator)


def stamps(recorded):
    return [frame.time for tick in recorded.ticks for frame in tick.frames]


def test_gives_the_estimates_of_its_log():
    log, landmarks = simulated_log(5.0)
    recorded = recording.record(log, landmarks, Settings())
    direct, replayed = ([e.pose for e in it.run(Estimator(landmarks))] for it in (log, recorded))
    assert len(direct) > 40 and replayed == direct


def test_stops_reading_a_long_log(monkeypatch):
    monkeypatch.setattr(recording, 'MOST_SECONDS', 10.0)
    log, landmarks = simulated_log(40.0)
    assert 10.0 <= stamps(recording.record(log, landmarks, Settings()))[-1] < 20.0
    assert log.progress < 0.5


def test_keeps_the_richest_piece_between_jumps_of_the_clock():
    (short, landmarks), (long, _) = simulated_log(4.0), simulated_log(12.0)
    recorded = recording.record(Joined(short, long, short), landmarks, Settings())
    assert stamps(recorded) == sorted(set(long.sightings[:, 0]))
