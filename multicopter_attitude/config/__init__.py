"""Parameters: their schema, their files, and the objects that they describe."""

from multicopter_attitude.config.files import load
from multicopter_attitude.config.schema import Config
from multicopter_attitude.config.values import changed, flatten

__all__ = ["Config", "changed", "flatten", "load"]
