"""An exchange of our own: a market-data gateway and a matching engine."""
