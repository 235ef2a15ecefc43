"""The actor contract, streams, the journal, the two hosts and config."""
