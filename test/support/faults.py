"""A simulated robot whose messages have faults, and how honest the estimates stay."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from support.bags import cloud, heading, odometry, tf

from aladin_mhe import Estimator, Settings
from aladin_mhe.geometry import ORIGIN, arc, compose, wrap
from aladin_mhe.grid import OccupancyGrid
from aladin_mhe.io.messages.feed import Feed
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.simulation.sensor import LandmarkSensor, LandmarkSensorSettings

TICK, START = 0.05, 1000.0
NEVER = (math.inf, math.inf)
LANDMARKS = LandmarkMap(
    {k: (4.5 * math.cos(0.8 * k) + 0.3 * k % 1, 2 + 4.5 * math.sin(0.8 * k)) for k in range(1, 9)}
)
TURNED_ROUND = 0.0, math.inf, (0.0, 0.0, math.pi)
LEVEL = heading(0.0)
POSTS = [(0.3, bearing) for bearing in (0.7, 2.4, -0.7, -2.4)]
ROOM = (
    np.array([-7 - 4j, 2 - 6j, 3 - 4j, 9 - 4j, 8 + 6j, 5 + 7j, 5 + 10j, -4 + 11j, -9 + 3j]) + 0.03
)
SIDES, BEAMS = np.roll(ROOM, -1) - ROOM, np.linspace(-3.1, 3.1, 90)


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
    keeps: tuple = (False, False, False)
    """Which of x, y and yaw outlast that."""
    frozen: tuple = NEVER
    step: tuple = (math.inf, ORIGIN)
    spike: tuple = (math.inf, 0.0)
    wild: tuple = (math.inf, 0.0, 0.0)
    """A time, and what is added to v and omega in the twist of that one message."""
    carried: tuple = (math.inf, ORIGIN)
    sensor_clock: tuple = (math.inf, 0.0)
    clock_step: tuple = (math.inf, 0.0)
    child: float = 0.0
    pan: float = 0.0
    foreign: tuple = NEVER
    posts: bool = False
    """Whether it sees four posts of its own, and no ids."""
    inputs: tuple = ('sensor',)
    """Beside the wheels: any of `sensor`, `imu`, `fix` and `walls`."""
    sticks: tuple = ('', *NEVER)
    """An input, and the interval in which it repeats its last reading."""
    jumps: tuple = ('', *NEVER, ORIGIN)
    """An input, and the interval in which it is off: a fix in the map, others on the robot."""
    gyro_errs: tuple = (*NEVER, 1.0, 0.0)
    """An interval, and the gyro's factor and bias in it."""
    mirrored: bool = False
    """Whether the first input is."""
    fix_error: tuple = (0.03, 0.0, 0.03)
    """Its deviation, how long it lasts, and the deviation that is stated."""

    def run(self, **settings):
        settings = Settings().updated({'odometry_source': self.source, **settings})
        landmarks = LANDMARKS if 'sensor' in self.inputs else {}
        grid = _grid() if 'walls' in self.inputs else None
        self.estimator = Estimator(landmarks, settings, initial_pose=ORIGIN, grid=grid)
        self._held, self._noise = {}, np.random.default_rng([self.seed, 1])
        self._fix_error = self._noise.normal(size=2)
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
                in_odom = tuple(np.where(self.keeps, in_odom, (-self.child, 0.0, 0.0)).tolist())
            history[round(now, 3)] = time, pose
            v, lateral, omega = self._twist(time)
            reported = np.array([v, lateral, omega]) * (1 + 0.03 * random.normal(size=3))
            shown = shown if _within(time, self.frozen) else in_odom
            if tick % 2 == 0 and landmarks:
                self._look(feed, sensor, time, now, pose)
            if 'imu' in self.inputs:
                self._turn(time, now, omega)
            if tick % 4 == 0 and not _within(time, self.blind):
                self._fix_and_scan(time, now, pose)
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
        # It takes some seconds of fixes to show that they are worse than they state.
        is_understated = self.fix_error[2] < self.fix_error[0]
        excused = is_understated & (self.times < 5.0)
        excused |= unseen & (self.times >= self.carried[0]) & (self.times < shown)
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
        if self._at(self.wild, time):
            v, omega = v + self.wild[1], omega + self.wild[2]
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
        side = -1 if self.mirrored and self.inputs[0] == 'sensor' else 1
        seen = sensor.look(time, compose(self._place('sensor', time, pose), (0, 0, angle)))
        seen = [(int(s.id), s.range, side * s.bearing) for s in seen]
        seen = self._sent('sensor', time, seen)
        if _within(time, self.sees_one):
            self._only = getattr(self, '_only', None) or (seen and seen[0][0])
            seen = [row for row in seen if row[0] == self._only]
        stamp = now + self.sensor_clock[1] * (time >= self.sensor_clock[0])
        frame = 'camera' if self.pan else 'base_link'
        if self.posts:
            message = cloud(stamp, [row[1:] for row in seen] + POSTS, frame, ('range', 'bearing'))
        else:
            message = cloud(stamp, seen, frame)
        feed.sightings(message, 'sensor', now)

    def _turn(self, time, now, omega):
        factor, bias = self.gyro_errs[2:] if _within(time, self.gyro_errs) else (1.0, 0.0)
        rate = factor * self._noise.normal(omega, 0.005) + bias
        self.estimator.add_gyro(now, self._sent('imu', time, rate))

    def _fix_and_scan(self, time, now, pose):
        if 'fix' in self.inputs:
            deviation, lasts, stated = self.fix_error
            kept = math.exp(-4 * TICK / lasts) if lasts else 0.0
            self._fix_error = self._noise.normal(kept * self._fix_error, math.sqrt(1 - kept**2))
            place = self._place('fix', time, pose)[:2] + deviation * self._fix_error
            self.estimator.add_fix(now, *self._sent('fix', time, place), stated)
        if 'walls' in self.inputs:
            ranges = self._noise.normal(_ranges(self._place('walls', time, pose)), 0.01)
            is_mirrored = self.mirrored and self.inputs[0] == 'walls'
            ranges = self._sent('walls', time, ranges[::-1] if is_mirrored else ranges)
            self.estimator.add_scan(now, ranges, BEAMS[0], BEAMS[1] - BEAMS[0], sensor='walls')

    def _place(self, name, time, pose):
        is_off = name == self.jumps[0] and _within(time, self.jumps[1:])
        if is_off and name == 'fix':
            return np.add(pose, self.jumps[3])
        return compose(pose, self.jumps[3]) if is_off else pose

    def _sent(self, name, time, reading):
        if not (name == self.sticks[0] and _within(time, self.sticks[1:]) and name in self._held):
            self._held[name] = reading
        return self._held[name]

    @staticmethod
    def _at(event, time):
        return time <= event[0] < time + TICK


@functools.cache
def _grid():
    cells = np.zeros((200, 200), np.int8)
    points = ROOM + np.linspace(0, 1, 500)[:, None] * SIDES + (10 + 8j)
    cells[(points.imag / 0.1).astype(int), (points.real / 0.1).astype(int)] = 100
    return OccupancyGrid(cells, 0.1, (-10.0, -8.0, 0.0))


def _ranges(pose):
    rays, corners = np.exp(-1j * (pose[2] + BEAMS))[:, None], ROOM - complex(*pose[:2])
    corners, sides = corners * rays, SIDES * rays  # in the frame of each beam
    share = -corners.imag / sides.imag
    ranges = (corners + share * sides).real
    return np.where((share >= 0) & (share <= 1) & (ranges > 0), ranges, np.inf).min(axis=1)


def _nearest(history, time):
    return history.get(round(time, 3)) or history[min(history, key=lambda t: abs(t - time))]


def _within(time, interval):
    return interval[0] <= time < interval[1]


def random_drive(seed):
    """One to three faults, at any times, and half of the time a stretch with nothing in view.

    Every other drive has further inputs, of which one may be faulty.
    """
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
    if seed % 2:
        fault = _fault_of_one_input(random, during(8.0))
        has_exact_places = {'sensor', 'walls'} & {*fault['inputs']} or fault.keys() & {'jumps'}
        # Nothing could show a fault of the wheels beside a gyro alone, or rough fixes.
        chosen = chosen | fault if has_exact_places else fault
    return Drive(seed=seed, **{k: str(v) if k == 'source' else v for k, v in chosen.items()})


def _fault_of_one_input(random, interval):
    name, *others = random.permutation(['sensor', 'imu', 'fix', 'walls']).tolist()
    turned = {'jumps': (name, *TURNED_ROUND)}
    kinds = {
        'imu': [
            {'gyro_errs': (start, math.inf, factor, bias)}
            for start in (0.0, interval[0])
            for factor, bias in [(57.3, 0), (-1, 0), (1, 0.2)]
        ],
        'fix': [
            {'jumps': (name, *interval, (1.5, random.normal(), 0.0))},
            {'fix_error': (1.0, 30.0, 1.0)},
            {'fix_error': (1.0, 30.0, random.choice([0.02, 1e-5]))},
        ],
        'sensor': [turned, {'mirrored': True}],
        'walls': [turned, {}],
    }[name]
    kind = {'sticks': (name, *interval)} if random.random() < 0.3 else random.choice(kinds)
    return {'inputs': (name, *others[: random.integers(3)]), **kind}


def drive_with_oddity(seed):
    """One of the things that ordinary drivers and robots do."""
    random = np.random.default_rng([seed, 2])
    start, side = round(random.uniform(3, 9), 1) + 0.01, random.choice([-1, 1])
    rest = start, start + random.uniform(1, 4)
    restart = {'silent': rest, 'stands': rest, 'reboots': True}
    kinds = [
        {'wild': (start, 9.0 * side, 0.0)},
        {'wild': (start, 0.0, 125.0 * side)},
        restart | {'keeps': (False, False, True)},
        restart | {'keeps': (True, True, False)},
        {'posts': True},
    ]
    return Drive(seed=seed, steady=random.random() < 0.3, **kinds[seed % len(kinds)])
