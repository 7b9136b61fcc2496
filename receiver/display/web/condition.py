"""Whether the receiver is at work, has finished, or has gone quiet."""

from enum import StrEnum
from typing import Any, NamedTuple

from receiver.core.status import Status
from receiver.display.reporting.wording import span

SILENCE_S = 15.0
"""A running receiver writes its status every second."""
MIN_PATIENCE_S = 60.0


class State(StrEnum):
    WAITING = "waiting"
    LIVE = "live"
    REPLAYING = "replaying"
    FINISHED = "finished"
    STOPPED = "stopped"
    QUIET = "quiet"
    STAGE_DOWN = "stage_down"
    UNREADABLE = "unreadable"


class Condition(NamedTuple):
    state: State
    message: str

    @property
    def is_healthy(self) -> bool:
        return self.state in (State.LIVE, State.REPLAYING, State.FINISHED)


def current(status: Status | None, written_s: float | None, is_live: bool) -> Status | None:
    """A status that the store has long outlived is another run's.

    But a live run always writes one. A store that seems newer than that has only been copied.
    """
    if not (status and written_s) or (is_live and status.is_live):
        return status
    return None if written_s > status.time.timestamp() + SILENCE_S else status


def judge(
    status: Status | None, settings: dict[str, Any], written_s: float | None, now_s: float
) -> Condition:
    """From the status, the newest run's settings, and when the store was last written to."""
    idle_s = now_s - (written_s or now_s)
    update_s = settings["station"]["processing"]["update_s"] if settings else 0
    is_idle = idle_s > max(MIN_PATIENCE_S, 3 * update_s)
    if status:
        silent_s = now_s - status.time.timestamp()
        if not status.is_running:
            stopped = Condition(State.STOPPED, f"The receiver was stopped {span(silent_s)} ago.")
            return stopped if status.is_live else _FINISHED
        if silent_s > SILENCE_S:
            who = (
                "receiver has gone quiet" if status.is_live else "replay fell silent before its end"
            )
            return Condition(State.QUIET, f"The {who}: no word for {span(silent_s)}.")
        if down := [stage.name for stage in status.stages if not stage.is_alive]:
            return Condition(State.STAGE_DOWN, f"Not running: {', '.join(down)}.")
    elif not settings:
        return Condition(State.WAITING, "Nothing is stored yet. Results will appear as they come.")
    if not (status.is_live if status else settings["stream"]["is_live"]):
        is_running = status or idle_s <= SILENCE_S
        return Condition(State.REPLAYING, "Results are coming in.") if is_running else _FINISHED
    if is_idle:
        return Condition(State.QUIET, f"The receiver has gone quiet: no result for {span(idle_s)}.")
    return Condition(State.LIVE, "The receiver is running.")


_FINISHED = Condition(State.FINISHED, "These are stored results; nothing is running.")
