"""The zoo: one algorithm a file. Each is registered in the entry-point group `onc_gym.agents`."""

from .aga import Aga
from .heb import Heb
from .oracles import DacOracle, FixedInputOracle
from .uniform import Random
from .zero import Zero

__all__ = ["Aga", "DacOracle", "FixedInputOracle", "Heb", "Random", "Zero"]
