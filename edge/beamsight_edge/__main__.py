import sys

from beamsight_edge.cli.main import main

sys.exit(main())
