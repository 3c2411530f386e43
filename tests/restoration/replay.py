"""Replays a written plan against the case's files. It imports nothing of the product."""

import networkx as nx

from tests.audit import Audit

BRANCHES = ("lines", "gas_pipes", "compressors", "heat_pipes")


class Replay(Audit):
    def __init__(self, case, result, outages):
        super().__init__(case, result)
        self.repaired = {}
        for id, last in outages:
            self.repaired[id] = max(last, self.repaired.get(id, 0))

    def ends(self, id):
        keys = ("node", "from_node", "to_node", "input", "output", "output2", "fuel_node")
        return [self.data[id][key] for key in keys if key in self.data[id]]

    def check(self):
        graph, on, roots, value = nx.MultiGraph(), set(), set(), 0.0
        for step in self.summary["steps"]:
            self.period, before = step["period"], set(graph)
            new = {*step["closed"], *step["started"], *step["picked_up"]}
            assert not new & on
            on |= new
            for feed in step["energised"]:
                assert feed["node"] not in graph, "a node has two feeds"
                assert feed["by"] in on
                self.feed(graph, roots, before, feed["node"], feed["by"])
            assert sorted(step["closed"]) == sorted(
                feed["by"] for feed in step["energised"] if self.kind[feed["by"]] in BRANCHES
            )
            for island in nx.connected_components(graph):
                assert nx.is_tree(graph.subgraph(island))
                assert len(island & roots) == 1
            self.in_use(on, set(graph))
            value += self.served(on)
        assert abs(value - self.summary["objective"]) <= 1e-6 * max(value, 1)

    def feed(self, graph, roots, before, node, by):
        others = [end for end in self.ends(by) if end != node]
        graph.add_node(node)
        if self.kind[by] not in BRANCHES:
            assert self.data[by]["black_start"]
        if self.kind[by] in ("compressors", "converters"):
            assert node != self.ends(by)[0], "fed backwards"
        if others:
            assert others[0] in before, "energised before its feed"
            graph.add_edge(others[0], node)
        else:
            roots.add(node)

    def in_use(self, on, live):
        for id in self.data:
            if (id, self.period) in self.answers:
                working = self.now(id)["in_service"]
                assert working == (id in on or id in live), f"{id} is dropped, or unlisted"
                assert not working or self.period > self.repaired.get(id, 0), f"{id} is damaged"
                assert not working or live.issuperset(self.ends(id)), f"{id} has a dead end"

    def served(self, on):
        value = 0.0
        for row in self.tables["loads"]:
            demand = row["demand"] * self.level(row) * (row["id"] in on)
            assert abs(self.now(row["id"])["served"] - demand) <= 1e-6, "served in part"
            value += row.get("shed_cost", 0) * demand * self.hours
        return value


def replay(case, result, scratch, outages=()):
    """Check the switching, and then every balance and law."""
    case.save(scratch / "case")
    result.save(scratch / "result")
    failures = [*case.events.get(result.event, ()), *outages]
    check = Replay(
        scratch / "case",
        scratch / "result",
        [(o.component, o.last or case.periods) for o in failures],
    )
    check.check()
    check.run()
