import random
from collections import defaultdict

from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "quick",
    max_examples=100,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking a hang would take an hour
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=5000)
settings.load_profile("quick")


def pytest_configure(config):
    config.addinivalue_line("markers", "few(count): outside make stress, run only so many cases")


def pytest_collection_modifyitems(config, items):
    from tests.effort import IS_THOROUGH  # only now is the profile known

    cases, left_out = defaultdict(list), set()
    for item in items:
        if (mark := item.get_closest_marker("few")) and not IS_THOROUGH:
            cases[item.originalname, mark.args[0]].append(item)
    for (name, count), own in cases.items():
        left_out |= set(random.Random(name).sample(own, max(len(own) - count, 0)))
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]
