"""Simulated runs through an Estimator, and their errors."""

import numpy as np

from aladin_mhe import Estimator, Settings
from aladin_mhe.geometry import wrap


class Run:
    def __init__(self, log, settings=None, *, given=True, landmarks=None, kind=Estimator, **more):
        self.estimator = kind(
            landmarks or log.landmarks,
            Settings().updated(settings or {}),
            initial_pose=log.initial_pose if given else None,
            **more,
        )
        self.estimates, truth = zip(*log.track(self.estimator), strict=True)
        self.counts = self.estimator.counters.counts
        self.times = np.array([estimate.time for estimate in self.estimates])
        self.poses = np.array([estimate.pose for estimate in self.estimates])
        self.truth = np.array(truth)
        self.errors = self.poses - self.truth
        self.errors[:, 2] = [wrap(error) for error in self.errors[:, 2]]

    def rmse(self, since=0.0):
        return np.sqrt(np.square(self.errors[self.times >= since, :2]).sum(axis=1).mean())

    def worst(self, since=0.0):
        return np.hypot(*self.errors[self.times >= since, :2].T).max()

    def coverage(self):
        """The share of true positions inside the 95 % ellipse."""
        information = np.linalg.inv([estimate.covariance[:2, :2] for estimate in self.estimates])
        errors = self.errors[:, :2]
        return np.mean(np.einsum('ki,kij,kj->k', errors, information, errors) < 5.991)
