from tests.workflows.conftest import forbid_search  # noqa: F401
