"""The simulator as a JR/T 0087 broker. It may import `exchange`, the FIX front and its codec."""
