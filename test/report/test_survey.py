import pytest
from support.records import LANDMARKS, circle, estimates

from aladin_mhe.evaluation.history import History
from aladin_mhe.report.survey import check_landmarks


def check(run):
    history = History(details=True)
    history.extend(list(run))
    return check_landmarks(history, LANDMARKS)


@pytest.mark.parametrize('name', ['1', '3'], ids=['circled', 'seen from one side'])
@pytest.mark.parametrize('offset', [(0.15, -0.1), (-0.2, 0.4)])
def test_a_moved_landmark_comes_first_with_its_offset(name, offset):
    worst, *others = check(estimates(circle(1500), moved={name: offset}, wrong_share=0.1))
    assert (worst.id, worst.suspect) == (name, True)
    assert worst.offset == pytest.approx(offset, abs=0.05)
    assert not any(other.suspect for other in others)


def test_wrong_ids_cast_no_suspicion_on_a_good_map():
    checks = check(estimates(circle(1500), wrong_share=0.25))
    assert [(c.sightings, c.suspect) for c in checks] == [(300, False)] * 5
    assert all(c.rejected > 40 for c in checks)
