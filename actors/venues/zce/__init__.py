"""The Zhengzhou Commodity Exchange, over FTD or through its library.

It may import the modules that all venues share, and the runtime.
"""
