"""How the service draws a report apart from itself: `python -m` this, with CASE [SITE_INDEX].

The page goes to standard output. With a site's index, it is that site's calibration report.
"""

import os
import sys

from sepmon_dsp.errors import SepmonError

REFUSED = 3
"""The exit status that says standard output holds a message for the user, not a page."""


def main(path: str, site_index: str | None = None) -> int:
    if hasattr(os, "nice"):
        os.nice(10)
    from sepmon_service.record import open_case
    from sepmon_service.reports.write import case_page, site_calibration_page

    try:
        case = open_case(path)
        if site_index is None:
            page = case_page(case)
        else:
            page = site_calibration_page(case, case.sites[int(site_index)])
    except SepmonError as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        return REFUSED
    sys.stdout.buffer.write(page.encode(errors="replace"))
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
