"""Lets `python -m vbsim` stand for the `vbsim` command."""

from vbsim.cli.app import main

main()
