"""What estimator.launch.py and worker.launch.py start."""

from aladin_mhe.applications.arguments import (
    ESTIMATOR_ARGUMENTS,
    errors_in_launch_terms,
    estimator_parameters,
)
from aladin_mhe.applications.estimator import estimator_processes, worker_indices, worker_processes
from aladin_mhe.applications.simulation import SENSOR_HELP, robot_processes, set_scene
from aladin_mhe.bringup.arguments import Arguments, Parent, Values, flag
from aladin_mhe.bringup.processes import Node, Process
from aladin_mhe.errors import SettingsError

_NAMESPACE: Arguments = {'namespace': ('', 'Namespace of every node.')}

LIVE_ARGUMENTS: Arguments = {
    **ESTIMATOR_ARGUMENTS,
    'use_sim_time': ('', 'Whether the estimator follows /clock. Overrides the parameter file.'),
    **_NAMESPACE,
    'start_workers': ('true', 'false if worker.launch.py starts the workers elsewhere.'),
    'sim': ('false', 'Also start the built-in simulated robot, with the sensors in the settings.'),
    'sensor': ('landmarks', f'With sim:=true: {SENSOR_HELP}.'),
}
WORKER_ARGUMENTS: Arguments = {
    'indices': ('0-3', 'The sub-windows to serve, such as 0,2 or 0-3.'),
    'models': ('', 'Import paths of your own sensor models, with commas between.'),
    **_NAMESPACE,
}


@errors_in_launch_terms()
def describe_live(values: Values, parent: Parent) -> list[Process]:
    """The processes of estimator.launch.py."""
    namespace, simulated = parent.resolve(values['namespace']), flag(values, 'sim')
    parameters = estimator_parameters(values, parent, namespace)
    robot: list[Process] = []
    if simulated:
        if parameters.get('use_sim_time'):
            raise SettingsError('sim:=true runs on wall time, so use_sim_time must be false')
        scene = set_scene(parameters, values['sensor'])
        parameters, robot = scene.parameters, robot_processes(scene, namespace)
    start_workers = flag(values, 'start_workers')
    return [*estimator_processes(parameters, namespace, start_workers=start_workers), *robot]


def describe_workers(values: Values, parent: Parent) -> list[Node]:
    """The processes of worker.launch.py."""
    indices = worker_indices([values['indices']])
    models = values['models'].replace(',', ' ').split()
    return worker_processes(indices, parent.resolve(values['namespace']), models)
