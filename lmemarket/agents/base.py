"""Mesa's base classes, without the side effects of importing Mesa 3.3."""

import logging
import multiprocessing
from typing import Any

_start_method = multiprocessing.get_start_method(allow_none=True)
import mesa as mesa  # noqa: E402

# Mesa 3.3 forces "spawn" on the whole process, which breaks scripts that have no main guard.
multiprocessing.set_start_method(_start_method, force=True)
# It also logs every step, which shows once PyPSA or a user has turned on INFO for everyone.
if logging.getLogger("MESA").level == logging.NOTSET:
    logging.getLogger("MESA").setLevel(logging.WARNING)


class Agent(mesa.Agent):  # type: ignore[misc]
    model: Any


class Model(mesa.Model):  # type: ignore[misc]
    running: bool
    time: float
    _last_id = 0

    def register_agent(self, agent: Any) -> None:
        """Mesa 3.3 counts ids in a global table, which would keep the model alive."""
        if getattr(mesa.Agent, "_ids", {}).pop(self, None) is not None:
            agent.unique_id = self._last_id = self._last_id + 1
        super().register_agent(agent)

    def _do_step(self) -> None:
        """Mesa 3.5 schedules no step after one that fails, so `step()` would then do nothing."""
        try:
            super()._do_step()
        except BaseException:
            self._default_schedule._schedule_next(self.time)
            self.time -= 1
            raise
