"""The process host: one actor in one OS process, on real sockets, a real disk and real clocks."""
