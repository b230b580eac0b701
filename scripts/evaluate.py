"""The same as `onc evaluate`."""

import sys

from onc_gym.cli import main

if __name__ == "__main__":
    main(["evaluate", *sys.argv[1:]])
