"""The Femas counter, reached through the library that a broker hands out."""
