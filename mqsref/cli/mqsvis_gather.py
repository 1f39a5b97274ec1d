#!python
"""mqsvis_gather under the name that the paper uses. A copy of this file runs anywhere."""

import os
import sys

if __name__ == "__main__":
    try:
        from mqsref.cli.mqsvis import gather_main
    except ImportError:  # this Python is not the one that mqsref is installed for
        try:
            os.execvp("mqsvis_gather", ["mqsvis_gather", *sys.argv[1:]])
        except OSError:
            sys.stderr.write("mqsvis_gather: error: activate the environment that has mqsref\n")
            sys.exit(2)
    gather_main()
