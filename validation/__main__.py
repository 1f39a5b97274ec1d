"""The whole harness: python -m validation [--quick]. Exits 1 on any surprise."""

import argparse
import logging
import sys

from validation import accuracy, errata, paper_claims, reproduction, walrus
from validation.report import Report


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="take fewer and smaller setups")
    quick, report = parser.parse_args().quick, Report()
    logging.getLogger("mqsref").disabled = True  # its long calls are meant
    print("# Validation of mqsref")
    reproduction.report_on(report)
    errata.report_on(report)
    paper_claims.report_on(report)
    walrus.report_on(report)
    accuracy.report_on(report, quick)
    return report.exit_status()


sys.exit(main())
