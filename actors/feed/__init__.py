"""Market data: decoding, gap repair, books and recordings."""
