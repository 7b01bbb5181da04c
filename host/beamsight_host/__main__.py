import sys

from beamsight_host.cli.main import main

sys.exit(main())
