"""Looking into a file of market data: `bulkhead feed dump` and `bulkhead feed info`."""
