"""The one family of exceptions. Each message is a single line that a user can act on."""


class AladinMheError(Exception):
    """Base of every error that this package raises on purpose."""


class SettingsError(AladinMheError, ValueError):
    """An unknown key or an impossible value."""


class InputError(AladinMheError, ValueError):
    """A map, log or message that cannot be used."""


class ProblemError(AladinMheError, ValueError):
    """An optimisation problem that is not of the form that the solver takes."""


class ProtocolError(AladinMheError, ValueError):
    """A request or a reply that an estimator or a worker refuses."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


class SetupError(AladinMheError, RuntimeError):
    """Something that this machine lacks: a compiler, ROS, Gazebo."""
