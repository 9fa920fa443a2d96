"""What the integration tests put around the program: brokers, devices, masters and wires."""
import pytest

pytest.register_assert_rewrite("harness.masters", "harness.program", "harness.tools")
