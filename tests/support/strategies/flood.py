"""A strategy that never stops sending."""

from actors.strategy import Strategy

SYMBOL = "000001.SZ"
FLOOD = (
    f"[strategies.flood]\nclass = '{__file__}:Flood'\nvenue = 'broker'\nsymbols = ['{SYMBOL}']\n"
)


class Flood(Strategy):
    """Answers each denial with two more orders."""

    def on_ready(self):
        self.buy(SYMBOL, 5_000, 10)

    def on_denial(self, order, denial):
        self.buy(SYMBOL, 5_000, 10)
        self.buy(SYMBOL, 5_000, 10)
