"""Taking steps from a tape, once a method's own formula has shown what a step does."""

from collections.abc import Sequence

from .._runtime.tape import Recorder, replayable
from ._method import Method, Workspace
from ._needs import needs
from ._split import Array
from ._system import Around, System

_REPAYS = 4  # A recording costs about as much as Python adds to so many steps.


def advance(
    method: Method,
    system: System,
    t: float,
    y: Array,
    dt: float,
    work: Workspace,
    most: int = 1,
    around: Sequence[Around] = (),
) -> int:
    """Take one equal step or more, up to so many, and return how many."""
    key = id(method), dt, work.after, all(map(replayable, around)) and replayable(system)
    if (taped := work.tapes.get(key)) is not None:
        tape, work.latest, _ = taped
        if tape is not None and tape.play(y, t, dt, most):
            return most
    elif key[-1] and needs(method).kernels_only and work.expects(key, most) > _REPAYS:
        with (recorder := Recorder(y, t)).listening():
            _step(method, system, t, y, dt, work, around)
        work.tapes[key] = recorder.tape(), work.latest, method
        return 1
    _step(method, system, t, y, dt, work, around)
    return 1


def _step(
    method: Method,
    system: System,
    t: float,
    y: Array,
    dt: float,
    work: Workspace,
    around: Sequence[Around],
) -> None:
    for one in around:
        system = one.enter(system, t, y, dt)
    method.step(system, t, y, dt, work)
    for one in reversed(around):
        one.leave(t, y, dt)
    if work.after:
        work.after(y)
