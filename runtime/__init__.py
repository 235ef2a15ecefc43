"""The machinery that actors run on. It knows no venue, feed or risk rule.

From the top: `cli`, `console`, `supervisor`, `core` and `model`. Each imports only those below it,
and none imports `actors`.
"""

from runtime import compiled

compiled.choose()
