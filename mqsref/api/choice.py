"""Which method does a job. `auto` judges from the request alone, never from threads or a clock."""

from importlib import import_module

from mqsref.errors import InputError
from mqsref.inputs.machine import usable_cores
from mqsref.inputs.options import How
from mqsref.inputs.setup import Setup
from mqsref.method import Method, Request

# They load on first use: the reference needs no kernel, and the kernel no gmpy2.
_CLASSES = {
    "tiles": ("mqsref.kernel.tiles", "Tiles"),
    "adaptive": ("mqsref.kernel.adaptive", "Adaptive"),
    "reference": ("mqsref.reference.method", "Reference"),
}

# If none supports a request, the last one gives what it can, or says why not.
_AUTO = ("tiles", "adaptive")

# A method with proven bounds is worth this many times the seconds of one core, and so many more.
_WORTH_OF_PROOF = (1.2, 0.03)

# A cost may be twice its estimate or more, so this is half of the minute that needs a word first.
_ANNOUNCED_SECONDS = 30


def candidates(how: How) -> tuple[str, ...]:
    if how.digits is None:
        return _AUTO if how.method == "auto" else (how.method,)
    if how.method != "auto":
        raise InputError("`digits` selects the reference, so leave `method` out")
    return ("reference",)


def _class_of(name: str) -> type[Method]:
    home, own_name = _CLASSES[name]
    found: type[Method] = getattr(import_module(home), own_name)
    return found


def has_proven_bounds(name: str) -> bool:
    return _class_of(name).has_proven_bounds


def has_threads() -> bool:
    """Whether the kernel can use several."""
    return bool(import_module("mqsref.kernel.library").HAS_OPENMP)


def method_for(setup: Setup, request: Request, how: How) -> Method:
    methods = [_class_of(name)(setup, how) for name in candidates(how)]

    def rank(method: Method) -> tuple[bool, float]:
        seconds, finest_tolerance = method.cost(request)
        times, more = (1, 0) if method.has_proven_bounds else _WORTH_OF_PROOF
        return how.tolerance < finest_tolerance, times * seconds + more

    chosen = methods[-1]
    if len(methods) > 1:
        chosen = min((x for x in methods if x.supports(request)), key=rank, default=chosen)
    chosen.refuse_at_once(request)
    return chosen


def announce_if_long(method: Method, request: Request) -> None:
    """In the log, and not as a warning: it says nothing about the result."""
    seconds = method.cost(request).seconds / min(method.how.threads, usable_cores())
    if seconds > _ANNOUNCED_SECONDS:
        import logging

        minutes = round(seconds / 60)
        wait = f"{minutes} minutes" if minutes > 1 else "a minute"
        wait = f"{round(minutes / 60)} hours" if minutes >= 120 else wait
        logging.getLogger("mqsref").warning("mqsref: this is expected to take about %s", wait)
