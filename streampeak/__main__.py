import sys

from streampeak.cli import main

sys.exit(main())
