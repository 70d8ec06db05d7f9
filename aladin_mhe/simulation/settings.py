"""Settings that the simulation shares with the estimator, so that the two cannot drift apart."""

from aladin_mhe.settings import declarations
from aladin_mhe.settings.declare import setting


def like(key: str, default: float | None = None) -> float:
    """A setting with the meaning, unit, bounds and (unless given) default of the estimator's."""
    model = declarations()[key]
    value = model.default if default is None else default
    bounds = model.bounds
    if bounds and key.endswith('_noise'):
        bounds = (0.0, bounds[1])  # a simulation, unlike an estimator, can do without noise
    return setting(value, model.description, model.unit, bounds)
