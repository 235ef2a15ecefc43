"""What runs on the runtime: feeds, strategies, risk, venues and the simulator."""

import runtime  # noqa: F401  (it chooses between our compiled modules and their sources)
