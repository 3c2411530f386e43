#: The keys of a step, in the order of doing, each with its verb.
ACTIONS = {"closed": "close", "started": "start", "picked_up": "pick up"}
