"""The default exact method."""

from stochcli.engines.methods.direct import prepare

__all__ = ["prepare"]
