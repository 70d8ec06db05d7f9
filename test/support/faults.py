"""A simulated robot whose messages have faults, and how honest the estimates stay."""

import math
from dataclasses import dataclass

import numpy as np
from support.bags import cloud, heading, odometry, tf

from aladin_mhe import Estimator, Settings
from aladin_mhe.geometry import ORIGIN, arc, compose, wrap
from aladin_mhe.io.messages.feed import Feed
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.simulation.sensor import LandmarkSensor, LandmarkSensorSettings

TICK, START = 0.05, 1000.0
NEVER = (math.inf, math.inf)
LANDMARKS = LandmarkMap(
    {k: (4.5 * math.cos(0.8 * k) + 0.3 * k % 1, 2 + 4.5 * math.sin(0.8 * k)) for k in range(1, 9)}
)
LEVEL = heading(0.0)


@dataclass
class Drive:
    """Times count from the start. An interval is (start, end)."""

    seconds: float = 16.0
    seed: int = 0
    source: str = 'pose'
    steady: bool = False
    """0.5 m/s and 0.25 rad/s throughout, rather than varied motion."""
    stands: tuple = NEVER
    strafes: tuple = NEVER
    blind: tuple = NEVER
    sees_one: tuple = NEVER
    silent: tuple = NEVER
    reboots: bool = False
    """At the end of `silent`."""
    frozen: tuple = NEVER
    step: tuple = (math.inf, ORIGIN)
    spike: tuple = (math.inf, 0.0)
    carried: tuple = (math.inf, ORIGIN)
    sensor_clock: tuple = (math.inf, 0.0)
    clock_step: tuple = (math.inf, 0.0)
    child: float = 0.0
    pan: float = 0.0
    foreign: tuple = NEVER

    def run(self, **settings):
        settings = Settings().updated({'odometry_source': self.source, **settings})
        self.estimator = Estimator(LANDMARKS, settings, initial_pose=ORIGIN)
        self.counts = self.estimator.counters.counts
        self.estimates, self.times, truth = [], [], []
        feed, random = Feed(self.estimator), np.random.default_rng(self.seed)
        sensor = LandmarkSensor(LANDMARKS, LandmarkSensorSettings(max_range=7.0), self.seed)
        links = [('base_link', 'axle', (self.child, 0, 0), LEVEL)]
        feed.transforms(tf(*links, ('other/base_link', 'other/camera', (0, 0, 0), LEVEL)), True)
        pose, in_odom, shown, history = ORIGIN, ORIGIN, ORIGIN, {}
        for tick in range(round(self.seconds / TICK) + 1):
            time = round(tick * TICK, 6)
            now = START + time + self.clock_step[1] * (time >= self.clock_step[0])
            if self._at(self.carried, time):
                pose = compose(pose, self.carried[1])
            if self._at(self.step, time):
                in_odom = compose(in_odom, self.step[1])
            if self.reboots and time <= self.silent[1] < time + TICK:
                in_odom = (-self.child, 0.0, 0.0)
            history[round(now, 3)] = time, pose
            v, lateral, omega = self._twist(time)
            reported = np.array([v, lateral, omega]) * (1 + 0.03 * random.normal(size=3))
            shown = shown if _within(time, self.frozen) else in_odom
            if tick % 2 == 0:
                self._look(feed, sensor, time, now, pose)
            if not _within(time, self.silent):
                for estimate in feed.odometry(self._odometry(time, now, shown, reported), now):
                    then, true_pose = _nearest(history, estimate.time)
                    self.estimates.append(estimate)
                    self.times.append(then)
                    truth.append(true_pose)
            pose = compose(pose, arc(v * TICK, omega * TICK, lateral * TICK))
            in_odom = compose(in_odom, arc(*(TICK * reported[[0, 2, 1]]).tolist()))
        self.times = np.array(self.times)
        self.errors = np.array([e.pose[:2] for e in self.estimates]) - np.array(truth)[:, :2]
        self.distances = np.hypot(*self.errors.T)
        return self

    def longest_lie(self):
        """Seconds on end of `tracking`, with no alarm, over 0.15 m and five deviations off."""
        information = np.linalg.inv([e.covariance[:2, :2] for e in self.estimates])
        sigmas = np.sqrt(np.einsum('ki,kij,kj->k', self.errors, information, self.errors))
        calm = [e.status == 'tracking' and not e.alarms for e in self.estimates]
        # Nothing shows that a robot was carried until it next sees a landmark.
        unseen = _within(self.carried[0], (self.blind[0] - 1, self.blind[1]))
        # One landmark alone need not show it even then, after so long on odometry.
        shown = math.inf if self.sees_one != NEVER else self.blind[1]
        excused = unseen & (self.times >= self.carried[0]) & (self.times < shown)
        longest = run = 0
        for lies in (self.distances > 0.15) & (sigmas > 5) & calm & ~excused:
            run = run + 1 if lies else 0
            longest = max(longest, run)
        return longest * self.estimator.settings.period

    def _twist(self, time):
        if _within(time, self.stands):
            return 0.0, 0.0, 0.0
        lateral = 0.3 * _within(time, self.strafes)
        if self.steady:
            return 0.5, lateral, 0.25
        return 0.45 + 0.15 * math.sin(time), lateral, 0.25 + 0.3 * math.sin(0.7 * time + self.seed)

    def _odometry(self, time, now, in_odom, twist):
        v, lateral, omega = twist.tolist()
        x, y, yaw = compose(in_odom, (self.child, 0.0, 0.0))
        if self._at(self.spike, time):
            x, v = (self.spike[1], v) if self.source == 'pose' else (x, min(self.spike[1], 12.0))
        message = odometry(now, (x, y, wrap(yaw)), v, omega)
        message.child_frame_id = 'axle'
        message.twist.twist.linear.y = lateral + omega * self.child
        return message

    def _look(self, feed, sensor, time, now, pose):
        angle = self.pan * math.sin(time)
        if self.pan:
            feed.transforms(tf(('base_link', 'camera', (0, 0, 0), heading(angle)), time=now), False)
        if _within(time, self.foreign):
            theirs = [(int(s.id), *s[1:3]) for s in sensor.look(time, (1.0, 3.0, 2.0))]
            feed.sightings(cloud(now, theirs, 'other/camera'), 'sensor', now)
        if _within(time, self.blind):
            return
        seen = [(int(s.id), *s[1:3]) for s in sensor.look(time, compose(pose, (0, 0, angle)))]
        if _within(time, self.sees_one):
            self._only = getattr(self, '_only', None) or (seen and seen[0][0])
            seen = [row for row in seen if row[0] == self._only]
        stamp = now + self.sensor_clock[1] * (time >= self.sensor_clock[0])
        feed.sightings(cloud(stamp, seen, 'camera' if self.pan else 'base_link'), 'sensor', now)

    @staticmethod
    def _at(event, time):
        return time <= event[0] < time + TICK


def _nearest(history, time):
    return history.get(round(time, 3)) or history[min(history, key=lambda t: abs(t - time))]


def _within(time, interval):
    return interval[0] <= time < interval[1]


def random_drive(seed):
    """One to three faults, at any times, and half of the time a stretch with nothing in view."""
    random = np.random.default_rng(seed)

    def when():
        return round(random.uniform(3, 11), 1) + 0.01

    def during(longest=4.0):
        return (start := when()), start + random.uniform(1, longest)

    def either(size):
        return size * random.choice([-1, 1])

    def silence(reboots):
        silent = during()
        return {'silent': silent, 'reboots': reboots, 'stands': [silent, NEVER][random.integers(2)]}

    def parked_and_moved():
        rest = (start := when()) - 1, math.inf
        return {'stands': rest, 'sees_one': rest, 'carried': (start, (either(0.7), 0.7, 0))}

    faults = [
        lambda: silence(reboots=True),
        lambda: silence(reboots=False),
        lambda: {'step': (when(), (either(random.uniform(0.3, 2)), random.normal(0, 0.3), 0.0))},
        lambda: {'step': (when(), (0.0, 0.0, either(random.uniform(0.4, 3))))},
        lambda: {'spike': (when(), random.choice([1e256, 1e5, 7.0]))},
        lambda: {'frozen': during()},
        lambda: {'strafes': during()},
        lambda: {'child': 0.4},
        lambda: {'pan': 0.3},
        lambda: {'foreign': during()},
        lambda: {'sensor_clock': (random.choice([0.0, when()]), either(1.0))},
        lambda: {'clock_step': (when(), random.choice([-2.0, -0.5, 2.0]))},
        lambda: {'carried': (when(), (either(1.0), random.normal(), random.normal()))},
        parked_and_moved,
    ]
    chosen = {'source': random.choice(['pose', 'pose', 'twist']), 'steady': random.random() < 0.3}
    if random.random() < 0.5:
        chosen['blind'] = random.uniform(1, 3), random.uniform(8, 16)
    for index in random.choice(len(faults), random.integers(1, 4), replace=False):
        chosen |= faults[index]()
    return Drive(seed=seed, **{k: str(v) if k == 'source' else v for k, v in chosen.items()})
