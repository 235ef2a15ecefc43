"""What runs on the runtime.

From the top: `quickstart` and `backtest`, then `verification`, then `sim`, then the four kinds of
actor that trade: `feed`, `strategy`, `risk` and `venues`. Each imports only those below it and the
runtime, and the four never import one another.
"""

import runtime  # noqa: F401  (it chooses between our compiled modules and their sources)
