import sys

from qsmkit.cli import main

sys.exit(main())
