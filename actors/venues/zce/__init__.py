"""The Zhengzhou Commodity Exchange."""
