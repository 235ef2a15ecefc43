"""A venue with no connection, which answers an operator's queries itself."""

from actors.venues.queries import QueryKind
from actors.venues.venue import Venue

NOTICE = {"text": "[bold]追加保证金[/bold]\x1b[2J\nforged", "\x1b[31m": 1}


class Answering(Venue):
    query_kinds = {
        "notices": QueryKind("News", optional=("count",)),
        "statement": QueryKind("One row of several lines"),
        "password": QueryKind("Quotes both", ("old_password", "new_password"), ("outcome",), True),
        "silence": QueryKind("Is never answered"),
    }

    def connect(self, address):
        self.desk.logged_in(20260105)

    def disconnect(self):
        pass

    def send_order(self, order):
        raise ValueError("this venue takes no orders")

    send_cancel = send_order

    def query_orders(self, orders):
        self.desk.query_done()

    def run_query(self, query):
        self.last_query = query
        if query.what == "notices":
            for _ in range(int(query.arguments.get("count", 1))):
                query.add(NOTICE)
        elif query.what == "statement":
            query.add({"text": "结算单\r\nfees 12.00"})
        elif query.what == "password":
            text = "from {old_password} to {new_password}".format(**query.arguments)
            if query.arguments.get("outcome") == "refused":
                query.fail(text)
            query.add({"text": text, "Pwd": "the broker's copy"})
        if query.what != "silence":
            query.done()
