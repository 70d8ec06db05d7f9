"""What a launch file is given. Needs no `launch`, so what follows from it is tested everywhere."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from aladin_mhe.errors import SettingsError

Arguments = dict[str, tuple[str | None, str]]
"""Default and help by name. A default of None makes an argument required."""

Values = Mapping[str, str]


class Parent(NamedTuple):
    """What a launch file that includes ours has set for every node in its scope."""

    namespace: str = ''
    """From PushRosNamespace."""
    parameters: Sequence[tuple[str, Any] | str] = ()
    """A name and a value from each SetParameter, and a path from each SetParametersFromFile."""
    expand: Callable[[Any], Any] = lambda value: value
    """Carries out any substitution in a value, such as `$(var namespace)`."""

    def resolve(self, namespace: str) -> str:
        """The full namespace for our argument `namespace`.

        Launch arguments are inherited, so a parent that pushes its own `namespace` argument also
        hands that value to us. It counts once.
        """
        pushed = self.namespace.rstrip('/')
        if not pushed or namespace.startswith('/'):
            return namespace
        if not namespace or f'/{namespace.strip("/")}/' in f'{pushed}/':
            return pushed
        return f'{pushed}/{namespace}'


def flag(values: Values, name: str) -> bool:
    """The argument `name` as a truth value, spelt as `launch` allows."""
    if (word := values[name].lower()) not in ('true', '1', 'false', '0'):
        raise SettingsError(f'{name} must be true or false, not {values[name]!r}')
    return word in ('true', '1')
