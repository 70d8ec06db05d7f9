"""What programs and files of release 1 rely on."""

import importlib
import inspect
import re
from pathlib import Path

import pytest
import yaml

import aladin_mhe
from aladin_mhe import Estimator, Settings, Sighting, read_settings

HERE = Path(__file__).parent
PAGE = (HERE.parents[1] / 'docs' / 'api.md').read_text()
PUBLIC = {
    module: re.findall(r'`(\w+)`', names)
    for module, names in re.findall(r'^\| `(aladin_mhe[\w.]*)` \| (.+?) \|', PAGE, re.MULTILINE)
}
LEADING_PARAMETERS = {
    '__init__': 'landmarks settings initial_pose transport',
    'add_odometry': 'time v omega v_noise omega_noise',
    'add_odometry_pose': 'time x y yaw v_noise omega_noise',
    'add_sightings': 'time sightings sensor mounting planar',
    'advance': 'time',
    'predict': 'time',
    'set_pose': 'pose covariance',
    'set_calibration': 'values',
    'reconfigure': 'changes',
}


@pytest.mark.parametrize('name', PUBLIC)
def test_each_public_name_can_be_imported_and_each_export_is_listed(name):
    module = importlib.import_module(name)
    assert all(callable(getattr(module, public)) for public in PUBLIC[name])
    assert set(getattr(module, '__all__', ())) <= set(PUBLIC[name])


def test_the_manual_imports_only_public_names():
    pages = [HERE.parents[1] / 'README.md', *(HERE.parents[1] / 'docs').glob('*.md')]
    for page in pages:
        for module, names in re.findall(r'from (aladin_mhe\S*) import (.+)', page.read_text()):
            assert set(names.split(', ')) <= set(PUBLIC.get(module, ())), (page.name, module)


@pytest.mark.parametrize('method', LEADING_PARAMETERS)
def test_the_estimator_takes_the_same_arguments(method):
    wanted = LEADING_PARAMETERS[method].split()
    parameters = list(inspect.signature(getattr(Estimator, method)).parameters.values())[1:]
    assert [parameter.name for parameter in parameters[: len(wanted)]] == wanted
    assert all(later.default is not later.empty for later in parameters[len(wanted) :])


def test_records_unpack_as_they_did():
    estimator = Estimator({1: (3, 0)}, initial_pose=(0, 0, 0))
    estimator.add_odometry(0, 0, 0)
    estimator.add_sightings(0, [Sighting(1, 3.1, 0.0)])
    (estimate,) = estimator.advance(0)
    _, sensor, name, distance, _, _, _, accepted = estimate.residuals[0]
    assert (sensor, name, distance, accepted) == ('sensor', '1', pytest.approx(0.1), True)
    assert (len(Sighting(1)), len(aladin_mhe.Mounting()), len(estimate.timing)) == (5, 4, 9)


def test_every_setting_is_still_there_with_its_default():
    file = HERE / 'every_setting.yaml'
    written = yaml.safe_load(file.read_text())['/**']['ros__parameters']
    assert len(written) > 80
    assert read_settings(file) == Settings()
