"""How the readings of measurements depend on the parameters."""

import numpy as np

from polystart.models.formula.factors import degrees
from polystart.models.likelihood.source import Degrees, Dependence
from polystart.models.ode.equations import Equations, Measurements
from polystart.models.ode.program import Program


def dependences(equations: Equations, program: Program, table: Measurements) -> list[Dependence]:
    n, of_nodes = len(equations.parameters), {}
    dynamic = dict.fromkeys({j for leg in program.legs for j in leg.columns.ravel().tolist()})
    moving = {*equations.states, *equations.knobs}
    kinds = np.column_stack([table.reading, np.minimum(table.sources, n)])
    distinct, labels = np.unique(kinds, axis=0, return_inverse=True)

    def in_parameters(node: int, sources: list[int]) -> Degrees:
        if node not in of_nodes:
            of_nodes[node] = degrees(equations.graph, node)
        places = dict(
            zip([*equations.parameters, *equations.slots], [*range(n), *sources], strict=True)
        )
        found: dict[int, int | None] = {}
        for used, degree in of_nodes[node].items():
            if (j := places.get(used, n)) < n:
                found[j] = None if j in found else degree
        return found | dynamic if moving & of_nodes[node].keys() else found

    return [
        Dependence(
            np.flatnonzero(labels.ravel() == label),
            *(in_parameters(node, sources) for node in equations.readings[reading]),
        )
        for label, (reading, *sources) in enumerate(distinct.tolist())
    ]
