"""A compiled model: sparse arrays in which each entry remembers its component and period."""

from __future__ import annotations

from enum import IntEnum
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from iescore.model.law import Floats, Law

__all__ = ["Bools", "Floats", "Ints", "Matrix", "Program", "Resort"]

Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Names = NDArray[np.object_]
Matrix = Any  # scipy.sparse.csr_array

#: The balance that every node has, in its carrier's unit of flow.
FLOW = "flow"


class Resort(IntEnum):
    """What may happen, as a last resort, when an outage leaves a constraint impossible."""

    NONE = 0
    FALL_SHORT = 1  # it is missed by as little as can be
    SHUT = 2  # its component is taken out of service
    REST = 3  # as SHUT, for a fixed draw that goes unmet; this comes before falling short
    END = 4  # as FALL_SHORT, for a level after the last period


@attrs.frozen
class Member:
    """A component, as a program knows it. `nodes` are indices of other members."""

    id: str
    table: str
    operator: str
    nodes: tuple[int, ...] = ()
    carrier: str | None = None  # of a node
    is_branch: bool = False
    normally_out: bool = False
    firm: bool = False  # stays in service though its node has no supply
    passive: bool = False  # its ports are no supply, whichever way they may go
    stores: bool = False  # links periods, so it may give what it took earlier


@attrs.frozen(eq=False, kw_only=True)
class Labelled:
    """Parallel arrays. `member` indexes `Program.members`, and `step` `Program.periods`."""

    member: Ints
    step: Ints
    name: Names

    def __len__(self) -> int:
        return len(self.member)

    def __getitem__(self, pick: Any) -> Self:
        arrays = attrs.asdict(self, recurse=False, filter=lambda _, v: isinstance(v, np.ndarray))
        return attrs.evolve(self, **{name: array[..., pick] for name, array in arrays.items()})

    def joined(self, other: Self) -> Self:
        arrays = attrs.asdict(self, recurse=False, filter=lambda _, v: isinstance(v, np.ndarray))
        both = {k: np.concatenate([v, getattr(other, k)], axis=-1) for k, v in arrays.items()}
        return attrs.evolve(self, **both)

    def within(self, flags: Bools) -> Bools:
        """For each entry, the flag of its member and step."""
        return np.asarray(flags[self.member, self.step])


@attrs.frozen(eq=False, kw_only=True)
class Columns(Labelled):
    """Variables. The objective is `Σ cost·x + curvature·x²`."""

    lower: Floats
    upper: Floats
    scale: Floats  # a typical size
    cost: Floats
    curvature: Floats
    shed_cost: Floats  # the part of `cost` that is for lost load
    when_out: Floats  # its value while its member is out; NaN if that does not fix it
    lower_limit: Names  # what users call the bound; "" if it is not theirs to change
    upper_limit: Names

    @classmethod
    def like(cls, labels: Labelled, **arrays: Any) -> Columns:
        """Free columns with the given labels, for studies that add their own."""
        defaults = {"lower": -np.inf, "upper": np.inf, "scale": 1.0, "when_out": np.nan}
        numbers = defaults | {"cost": 0.0, "curvature": 0.0, "shed_cost": 0.0} | arrays
        unnamed = np.full(len(labels), "", dtype=object)
        return cls(
            member=labels.member,
            step=labels.step,
            name=labels.name,
            lower_limit=unnamed,
            upper_limit=unnamed,
            **{name: np.full(len(labels), value, dtype=float) for name, value in numbers.items()},
        )


@attrs.frozen(eq=False, kw_only=True)
class Rows(Labelled):
    """Linear constraints. A balance is named after what it balances."""

    lower: Floats
    upper: Floats
    gated: Bools  # does not apply while its member is out
    resort: Ints
    is_balance: Bools


@attrs.frozen(eq=False, kw_only=True)
class Uses(Labelled):
    """Every use of one law: `columns` has a row for each argument."""

    law: Law
    columns: Ints
    parameters: Floats


@attrs.frozen(eq=False, kw_only=True)
class Ports(Labelled):
    """What a member puts into the balance `name` of `node`, which is the program's `row`."""

    node: Ints
    row: Ints


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Program:
    """Minimise the columns' cost, subject to `rows.lower ≤ matrix·x ≤ rows.upper` and the laws."""

    members: tuple[Member, ...]
    periods: range
    hours: float
    columns: Columns
    rows: Rows
    matrix: Matrix
    laws: tuple[Uses, ...]
    ports: Ports
    port_matrix: Matrix

    @cached_property
    def index(self) -> dict[str, int]:
        """Each member's position, by id."""
        return {member.id: position for position, member in enumerate(self.members)}

    def find(self, id: str, name: str) -> Ints:
        """The columns of a member's variable, by step."""
        own = np.flatnonzero(self.columns.member == self.index[id])
        return np.asarray(own[self.columns.name[own] == name])

    def flags(self) -> Bools:
        """False for each member and step."""
        return np.zeros((len(self.members), len(self.periods)), dtype=bool)

    def costs(self, values: Floats) -> Floats:
        """What each column costs."""
        return (self.columns.cost + self.columns.curvature * values) * values

    def port_ranges(self) -> tuple[Floats, Floats]:
        """The least and most that each port can put in, going by bounds alone."""
        plus, minus = self.port_matrix.maximum(0), self.port_matrix.minimum(0)
        lower, upper = (np.clip(b, -1e60, 1e60) for b in (self.columns.lower, self.columns.upper))
        least, most = plus @ lower + minus @ upper, plus @ upper + minus @ lower
        return np.where(least < -1e30, -np.inf, least), np.where(most > 1e30, np.inf, most)

    def describe(self, labels: Labelled, entry: int) -> tuple[str, int]:
        """The id and period of an entry."""
        return self.members[labels.member[entry]].id, self.periods[labels.step[entry]]

    def bounded(self, lower: Floats, upper: Floats) -> Program:
        return attrs.evolve(self, columns=attrs.evolve(self.columns, lower=lower, upper=upper))

    def with_row_bounds(self, lower: Floats, upper: Floats) -> Program:
        return attrs.evolve(self, rows=attrs.evolve(self.rows, lower=lower, upper=upper))

    def without_rows(self, dropped: Bools) -> Program:
        """The same matrix, with some rows left free."""
        lower = np.where(dropped, -np.inf, self.rows.lower)
        return self.with_row_bounds(lower, np.where(dropped, np.inf, self.rows.upper))

    def gated(self, out: Bools) -> Program:
        """The same matrix, with the bounds that hold while the flagged members are out."""
        columns = self.columns
        fixed = columns.within(out) & ~np.isnan(columns.when_out)
        program = self.bounded(
            np.where(fixed, columns.when_out, columns.lower),
            np.where(fixed, columns.when_out, columns.upper),
        ).without_rows(self.rows.within(out) & self.rows.gated)
        return attrs.evolve(program, laws=tuple(uses[~uses.within(out)] for uses in self.laws))

    def with_columns(self, columns: Columns, entries: Matrix) -> Program:
        """More columns, with their entries in the existing rows."""
        blank = sparse.csr_array((len(self.ports), len(columns)))
        return attrs.evolve(
            self,
            columns=self.columns.joined(columns),
            matrix=sparse.hstack([self.matrix, entries], format="csr"),
            port_matrix=sparse.hstack([self.port_matrix, blank], format="csr"),
        )
