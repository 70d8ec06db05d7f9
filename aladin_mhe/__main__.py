import sys

from aladin_mhe.cli.main import main

sys.exit(main())
