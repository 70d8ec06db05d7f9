import html
import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from support.records import LANDMARKS, circle, estimates, write_result

from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.replay.pipeline import replay
from aladin_mhe.report.svg import Chart, envelope
from aladin_mhe.settings import Settings
from aladin_mhe.simulation.scenario import simulate

MARKUP = '<img src=x> & "q"'

# Appended to a copy of the page: what the browser made of it, as JSON in the title.
PROBE = """<script>
const drawn = selector => [...document.querySelectorAll(selector)].filter(shape => {
  const box = shape.getBoundingClientRect();
  return box.width > 2 && box.height > 2 && !shape.closest('.key');
}).length;
onload = () => document.title = JSON.stringify({
  headings: [...document.querySelectorAll('h1, h2')].map(heading => heading.textContent),
  shapes: ['.line.truth', '.line.odometry', 'ellipse', 'g.landmark'].map(drawn),
  suspect: document.querySelector('tr.suspect td').textContent,
  fetched: performance.getEntriesByType('resource').length + document.images.length,
  overflows: document.documentElement.scrollWidth > innerWidth,
});
</script>"""


def page(folder, run, truth=None, **options):
    write_result(folder, run, truth, **options)
    return (folder / 'report.html').read_text('utf-8')


def test_a_browser_draws_it_all_and_fetches_nothing(tmp_path):
    browser = shutil.which('chromium') or shutil.which('google-chrome')
    if not browser:
        pytest.skip('needs chromium or google-chrome')
    landmarks = LandmarkMap({**LANDMARKS, MARKUP: (3, 3)})
    truth = circle(600)
    run = estimates(truth, landmarks, moved={MARKUP: (0.5, 0.0)})
    probed = tmp_path / 'probed.html'
    probed.write_text(
        page(tmp_path, run, truth, landmarks=landmarks, title=MARKUP) + PROBE, 'utf-8'
    )
    flags = ['--headless', '--no-sandbox', '--disable-gpu', '--disable-background-networking']
    flags += ['--host-resolver-rules=MAP * ~NOTFOUND', '--no-proxy-server']
    flags += ['--enable-logging=stderr', f'--user-data-dir={tmp_path / "profile"}', '--dump-dom']
    shown = subprocess.run(
        [browser, *flags, probed.as_uri()], capture_output=True, text=True, timeout=120, check=True
    )
    assert json.loads(html.unescape(re.search('<title>(.*?)</title>', shown.stdout)[1])) == {
        'headings': [
            MARKUP,
            'Error within its bounds',
            'Residuals for each landmark',
            'Sensors',
            'Rejections',
            'Calibration',
            'Timing and rounds',
        ],
        'shapes': [1, 1, 50, 6],
        'suspect': MARKUP,
        'fetched': 0,
        'overflows': False,
    }
    assert 'CONSOLE' not in shown.stderr  # where it reports malformed SVG


def test_it_stays_light_for_a_long_run_on_a_large_map(tmp_path):
    places = np.random.default_rng(0).uniform(-50, 50, (10_000, 2))
    landmarks = LandmarkMap(dict(enumerate(places)))
    truth = circle(20_000)
    assert len(page(tmp_path, estimates(truth, landmarks), truth, landmarks=landmarks)) < 600_000


@pytest.mark.parametrize('steps', [1, 2, 50])
def test_a_short_run_without_truth_or_sightings(tmp_path, steps):
    run = list(estimates(circle(steps)))
    for estimate in run:
        estimate.innovations, estimate.calibration = [], {}
    text = page(tmp_path, run)
    assert 'no ground truth' in text and 'No landmark was seen' in text
    assert not re.search(r'\b(nan|inf)\b', text)


def test_thinning_keeps_a_spike():
    values = np.zeros(100_000)
    values[54_321] = 7.0
    times, least, most = envelope(np.arange(len(values)), values, 600)
    assert len(times) <= 600 and (least.min(), most.max()) == (0.0, 7.0)


def test_a_replay_shows_its_fixes_its_wait_and_when_an_alarm_came(tmp_path):
    run = simulate(20.0, 1, blackout=(0.0, 5.0), kidnap=(12.0, (2.0, -2.0, 2.5)))
    summary = replay(run.write(tmp_path / 'log'), tmp_path / 'out', Settings(learn=False))
    text = (tmp_path / 'out' / 'report.html').read_text('utf-8')
    assert 5.0 <= float(re.search(r'first pose after</dt><dd>([\d.]+) s', text)[1]) < 7.0
    assert summary['alarms'].keys() == summary['alarm_times'].keys()
    assert 12.0 <= float(re.search(r'Alarm, first at ([\d.]+) s', text)[1]) < 15.0

    (tmp_path / 'log' / 'fixes.csv').write_text('time,x,y,position_noise\n8.0,1.0,1.0,5.0\n')
    replay(tmp_path / 'log', tmp_path / 'out', Settings(learn=False))
    text = (tmp_path / 'out' / 'report.html').read_text('utf-8')
    assert re.search(r'class="dots fix" d="M\d+ \d+h0"', text)


def test_long_axis_labels_widen_the_margin():
    svg = Chart((500, 200), (0.0, 1.0), (5412345.0, 5412345.5), 'x', 'y').svg()
    assert int(re.search(r'viewBox="-(\d+)', svg)[1]) >= 8 * len('5412345.2')
