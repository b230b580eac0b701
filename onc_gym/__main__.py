"""`python -m onc_gym` is the `onc` command."""

from .cli import main

main()
