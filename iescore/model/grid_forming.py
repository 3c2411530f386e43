"""In unit commitment, an island's wind and sun may run only while a unit that forms it is on."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from iescore.model.program import Bools, Ints, Labelled, Program, Rows
from iescore.model.service import Service
from iescore.model.supply import forming_ports

_MOST = 100.0  # typical sizes, for an output that has no limit


def with_grid_forming_rows(program: Program) -> Program:
    """Add `Σ output of followers ≤ M · Σ on` for each island that only such units can form.

    Parameters
    ----------
    program : Program
        Its commitments are still to be decided.

    Returns
    -------
    Program
        With a further row for each such island and period, if there are any.

    Examples
    --------
    >>> import iescore as ies
    >>> program = ies.assemble(ies.load("district33")).program
    >>> with_grid_forming_rows(program) is program  # its grid connection needs no commitment
    True
    """
    columns, ports = program.columns, program.ports
    networked = np.array([member.networked for member in program.members], dtype=bool)
    forming, following = (flags & networked[ports.node] for flags in forming_ports(program))
    switches = np.flatnonzero(program.commitments & columns.integer)
    if not (following.any() and len(switches)):
        return program
    on = np.full(program.flags().shape, -1)
    on[columns.member[switches], columns.step[switches]] = switches
    out = Service.after(program, program.flags()).out
    forming &= ~ports.within(out)
    group = _islands(program, out)[ports.node] * len(program.periods) + ports.step
    switch = on[ports.member, ports.step]
    lacking = np.setdiff1d(
        np.intersect1d(group[following], group[forming]), group[forming & (switch < 0)]
    )
    if not len(lacking):
        return program

    def summed(picked: Bools, entries: Ints, width: int) -> sparse.csr_array:
        picked = picked & np.isin(group, lacking)
        where = np.searchsorted(lacking, group[picked]), entries[picked]
        return sparse.csr_array((np.ones(picked.sum()), where), shape=(len(lacking), width))

    followers = summed(following, np.arange(len(ports)), len(ports))
    most = np.minimum(program.port_ranges()[1], _MOST * abs(program.port_matrix) @ columns.scale)
    big_m = float((followers @ np.where(following, most, 0.0)).max())
    nodes, steps = np.divmod(lacking, len(program.periods))
    labels = Labelled(member=nodes, step=steps, name=np.full(len(nodes), "grid_forming", object))
    entries = followers @ program.port_matrix - big_m * summed(forming, switch, len(columns))
    return program.with_rows(Rows.like(labels, -np.inf, 0.0, gated=False), entries)


def _islands(program: Program, out: Bools) -> Ints:
    """For each node, the first node of those that branches in service join it to."""
    ends = [m.nodes[:2] for i, m in enumerate(program.members) if m.is_branch and not out[i].all()]
    start, end = np.array(ends, dtype=int).reshape(-1, 2).T
    first = np.arange(len(program.members))
    while (first[start] != first[end]).any():
        for own in (start, end):
            np.minimum.at(first, own, np.minimum(first[start], first[end]))
    return first
