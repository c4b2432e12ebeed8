import sys

from hubvet.cli import main

sys.exit(main())
