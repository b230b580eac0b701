"""Arrays and scenarios from users' own files, as people really save them."""

from onc_gym.files.formats import read_array
from onc_gym.files.toml import read_toml

__all__ = ["read_array", "read_toml"]
