"""The estimator node: its lifecycle, parameters, services and timers around a Pipeline."""

import functools
import logging
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import Empty

from aladin_mhe.errors import AladinMheError, SettingsError
from aladin_mhe.io.parameter_files import NODE_NAME
from aladin_mhe.ros.common.chores import Schedule
from aladin_mhe.ros.common.inbox import Inbox
from aladin_mhe.ros.common.parameters import declare_settings, settings_among
from aladin_mhe.ros.estimator import amcl
from aladin_mhe.ros.estimator.checkpoint import SAVE_PERIOD
from aladin_mhe.ros.estimator.diagnostics import DIAGNOSTICS_PERIOD, Diagnostics
from aladin_mhe.ros.estimator.display import DISPLAY_PERIOD
from aladin_mhe.ros.estimator.pipeline import Pipeline
from aladin_mhe.ros.workers.transport import PING_PERIOD

logger = logging.getLogger('aladin_mhe')

SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE


class EstimatorNode(LifecycleNode):
    """To be spun by `runtime.spin_inbox`."""

    TURN = 0.1  # s

    def __init__(self) -> None:
        # First, since rclpy also destroys a node whose constructor has raised.
        self._pipeline: Pipeline | None = None
        self._configured: set[tuple[Callable[[Any], Any], Any]] = set()
        self.schedule = Schedule()
        super().__init__(NODE_NAME)
        self._settings = declare_settings(self)
        self.add_on_set_parameters_callback(self._on_parameters)
        self.inbox = Inbox(self, [])
        self._diagnostics = Diagnostics(self)
        self.schedule.add(DIAGNOSTICS_PERIOD, self._report)
        self._refuse_impossible_transitions()
        if self._settings.autostart:
            self._configure()  # outside the transition, which would swallow the error
            self.trigger_configure()
            self.trigger_activate()

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        try:
            if self._pipeline is None:
                self._configure()
        except (AladinMheError, OSError) as error:
            logger.error('cannot configure: %s', error)
            self._clean_up()
            return FAILURE
        return SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        return self._set_active(True)

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        return self._set_active(False)

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        self._clean_up()
        return SUCCESS

    on_shutdown = on_error = on_cleanup

    def destroy_node(self) -> None:
        self._clean_up()
        super().destroy_node()

    def _configure(self) -> None:
        permanent = self._entities()
        try:
            pipeline = self._pipeline = Pipeline(self, self._settings)
            self.inbox = pipeline.inbox
            self._every(PING_PERIOD, pipeline.tick)
            self._every(DISPLAY_PERIOD, pipeline.display.publish)
            if pipeline.checkpointer:
                self._every(SAVE_PERIOD, pipeline.checkpointer.save)
            self._offer('~/reset', pipeline.estimator.reset, pipeline.display.clear)
            relocalise = pipeline.estimator.relocalise, pipeline.display.clear
            self._offer('~/relocalise', *relocalise)
            if self._settings.replace_amcl:
                self._offer('reinitialize_global_localization', *relocalise)
                amcl.offer_services(self, pipeline.set_pose)
        finally:
            self._configured |= self._entities() - permanent

    def _clean_up(self) -> None:
        if self._pipeline and self._pipeline.checkpointer:
            self._pipeline.checkpointer.close()
        self._pipeline = None
        self.inbox = Inbox(self, [])
        while self._configured:
            destroy, entity = self._configured.pop()
            destroy(entity)

    def _entities(self) -> set[tuple[Callable[[Any], Any], Any]]:
        """Everything that the node has created, each with the method that destroys it."""
        kinds = {
            self.destroy_publisher: self.publishers,
            self.destroy_subscription: self.subscriptions,
            self.destroy_service: self.services,
        }
        return {(destroy, entity) for destroy, entities in kinds.items() for entity in entities}

    def _set_active(self, active: bool) -> TransitionCallbackReturn:
        if self._pipeline is None:
            return FAILURE
        self._pipeline.active = active
        return SUCCESS

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        changes = settings_among(parameters)
        try:
            settings = self._settings.updated(changes)
            if settings.sensors != self._settings.sensors:
                raise SettingsError('sensors can be set only at start-up')
            if settings.flat().keys() != self._settings.flat().keys():
                raise SettingsError('that adds or removes settings, so set it at start-up')
            if self._pipeline:
                self._pipeline.reconfigure(changes, settings)
        except SettingsError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._settings = settings
        return SetParametersResult(successful=True)

    def _report(self) -> None:
        if self._pipeline and self._pipeline.active:
            self._diagnostics.publish(self._pipeline.statuses(self._diagnostics))
        else:
            state = 'inactive' if self._pipeline else 'unconfigured'
            self._diagnostics.publish([self._diagnostics.not_active(state)])

    def _every(self, period: float, callback: Callable[[], None]) -> None:
        """Until the node is cleaned up."""
        self.schedule.add(period, callback)
        self._configured.add((self.schedule.remove, callback))

    def _offer(self, name: str, *actions: Callable[[], None]) -> None:
        def serve(request: Any, response: Any) -> Any:
            logger.info('%s was called', self.resolve_service_name(name))
            for action in actions:
                action()
            return response

        self.create_service(Empty, name, serve)

    def _refuse_impossible_transitions(self) -> None:
        """rclpy lets a request such as `activate` when active raise, and so end the process."""

        def guarded(change: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
            try:
                return change(request, response)
            except RuntimeError:
                logger.warning('that lifecycle transition is not possible from this state')
                return ChangeState.Response(success=False)

        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = functools.partial(guarded, service.callback)
