import pytest
from hypothesis import HealthCheck, settings

from curveplan.jobs.worker import warm
from curveplan.search.threads import one_thread
from support import specs
from support.servers import Server

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
one_thread()


def pytest_configure(config):
    """Compile before the tests fan out, or every process would do it at once."""
    if config.getoption("numprocesses", None):
        warm()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("data")) as running:
        yield running
        assert "Traceback" not in running.output


@pytest.fixture(scope="session")
def client(server):
    return server.client


@pytest.fixture(scope="session")
def larvae(client):
    """A finished design, as the API gives it."""
    return client.solve(specs.spec(name="Larvae"))
