"""FIX 4.2: the codec, the `session` layer, and orders in the plain dialect and in `jrt`.

It may import the modules that all venues share, and the runtime.
"""
