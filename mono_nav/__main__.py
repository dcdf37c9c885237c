"""``python -m mono_nav`` is ``mono-nav``."""

import sys

from mono_nav.cli.main import main

sys.exit(main())
