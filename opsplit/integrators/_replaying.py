"""Taking steps from a tape, once a method's own formula has shown what a step does."""

from .._runtime.tape import Recorder, replayable
from ._adi import CraigSneyd, DampedStep, Douglas, HundsdorferVerwer, ModifiedCraigSneyd
from ._choices import AMF, AMFR
from ._method import Method, Workspace
from ._split import Array
from ._system import Constrained, System
from ._w_method import WMethod

_SCHEMES = (Douglas, CraigSneyd, ModifiedCraigSneyd, HundsdorferVerwer, DampedStep)
_REPAYS = 4  # A recording costs about as much as Python adds to so many steps.


def factors_by_lines(method: Method) -> bool:
    """Return whether a method is known to do nothing but call its system and the system's split."""
    return type(method.w) in (AMFR, AMF) if type(method) is WMethod else type(method) in _SCHEMES


def takes_any_factors(method: Method) -> bool:
    """Return whether a method keeps its order with the factors of another operator."""
    return type(method) is WMethod and type(method.w) is AMFR


def advance(
    method: Method, system: System, t: float, y: Array, dt: float, work: Workspace, most: int = 1
) -> int:
    """Take one equal step or more, up to so many, and return how many."""
    key = id(method), dt, work.after, replayable(system)
    if (taped := work.tapes.get(key)) is not None:
        tape, work.latest, _ = taped
        if tape is not None and tape.play(y, t, dt, most):
            return most
    elif key[-1] and factors_by_lines(method) and work.expects(key, most) > _REPAYS:
        with (recorder := Recorder(y, t)).listening():
            _step(method, system, t, y, dt, work)
        work.tapes[key] = recorder.tape(), work.latest, method
        return 1
    _step(method, system, t, y, dt, work)
    return 1


def _step(method: Method, system: System, t: float, y: Array, dt: float, work: Workspace) -> None:
    if isinstance(system, Constrained):
        system.before(t, y, dt)
    method.step(system, t, y, dt, work)
    if isinstance(system, Constrained):
        system.after(t, y, dt)
    if work.after:
        work.after(y)
