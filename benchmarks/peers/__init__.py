"""The peers' side of each comparison. None of this imports fem_id.

`make benchmark` installs the peers in a folder that only these modules put on the path, so that they cannot change
what fem_id loads. They share its NumPy, SciPy and DOLFINx.
"""

import sys
from pathlib import Path

sys.path.append(str(Path(sys.prefix, "peers")))
