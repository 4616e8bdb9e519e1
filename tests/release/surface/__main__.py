"""Record what a release adds to the surface: `python -m tests.release.surface NAME`."""

import argparse

from sepmon_acquisition.loopback import confine_lsl
from tests.release.surface import add_release
from tests.release.surface.present import present

parser = argparse.ArgumentParser(prog="python -m tests.release.surface", description=__doc__)
parser.add_argument("name", help="The release's version or commit.")
name = parser.parse_args().name
confine_lsl()
try:
    print(f"Wrote {add_release(name, present())}")
except FileExistsError:
    parser.error(f"release {name} is on record already, and is never rewritten")
except ValueError as error:
    parser.error(str(error))
