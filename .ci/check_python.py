"""Refuses an old Python, before an environment is made with it. Any version can run this."""

import sys

major, minor = sys.version_info[:2]
if (major, minor) < (3, 11):
    found = str(major) + "." + str(minor)
    advice = ". Install a newer one and name it, as in: make demo PYTHON=python3.11"
    sys.exit("lawn-env needs Python 3.11 or later, and this is " + found + advice)
