"""Mesa's base classes, as they must be used for Mesa 3.3 and 3.5 to behave alike."""

import logging
import multiprocessing
from typing import Any, cast

_start_method = multiprocessing.get_start_method(allow_none=True)
import mesa as mesa  # noqa: E402

# Mesa 3.3 forces "spawn" on the whole process, which breaks scripts that have no main guard.
multiprocessing.set_start_method(_start_method, force=True)
# It also logs every step, which shows once PyPSA or a user has turned on INFO for everyone.
if logging.getLogger("MESA").level == logging.NOTSET:
    logging.getLogger("MESA").setLevel(logging.WARNING)


class Agent(mesa.Agent):  # type: ignore[misc]
    model: Any

    def _register(self, model: "Model") -> None:
        """In place of Mesa 3.3's constructor, whose table of ids keeps a model alive for ever."""
        self.model, self.pos = model, None
        model.register_agent(self)


class Model(mesa.Model):  # type: ignore[misc]
    running: bool
    steps: int
    time: float

    def __init__(self, rng: int) -> None:
        self._agents_made = 0
        if hasattr(self, "schedule_recurring"):
            self.step = self._scheduled_step  # which Mesa 3.5 then schedules
        super().__init__(rng=rng)

    def register_agent(self, agent: Any) -> None:
        agent.unique_id = self._agents_made = self._agents_made + 1
        super().register_agent(agent)

    def _scheduled_step(self) -> None:
        """A failure ends Mesa's schedule, so another begins, at the step that failed."""
        try:
            cast(Any, type(self)).step(self)
        except BaseException:
            from mesa.time import Priority, Schedule

            self.time -= 1
            again = Schedule(interval=1.0, start=self.time + 1)
            self.schedule_recurring(self._scheduled_step, again, Priority.HIGH)
            raise
