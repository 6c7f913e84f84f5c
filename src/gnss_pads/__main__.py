"""`python -m gnss_pads` is the `gnss-pads` command."""

from gnss_pads.cli import main

main()
