"""The machinery that actors run on. It knows no venue, feed or risk rule."""

from runtime import compiled

compiled.choose()
