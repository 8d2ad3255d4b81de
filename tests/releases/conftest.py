from tests.agent.conftest import machine, server

__all__ = ["machine", "server"]
