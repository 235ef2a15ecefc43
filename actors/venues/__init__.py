"""Sessions with brokers and exchanges: a package for each protocol, and the desk that they share.

It imports the runtime, and no other kind of actor. No protocol imports another. In each, `venue` is
the actor, `convert` translates terms, `order_ids` names orders, `replies` matches answers to
requests, `reconcile` asks after a login, `quotes` is market data and `queries` is the operator's.
"""
