"""Where to draw each node."""

from collections.abc import Iterable, Sequence

_ROUNDS = 80
_ROOM = 0.55  # Between any two nodes, as a share of what an even spread would give them.


def lay_out(names: Sequence[str], links: Iterable[Sequence[str]]) -> dict[str, tuple[float, float]]:
    """Positions in the unit square, at distances that follow those along the links.

    This is stress majorization. networkx's Kamada-Kawai layout has the same aim, but takes
    seconds for 200 nodes.
    """
    import networkx
    import numpy

    graph = networkx.empty_graph(names)
    graph.add_edges_from(links)
    if len(graph) < 2:
        return dict.fromkeys(names, (0.5, 0.5))
    near = dict(networkx.shortest_path_length(graph))
    apart = 1 + max(max(lengths.values()) for lengths in near.values())  # For separate pieces.
    wanted = numpy.array([[near[a].get(b, apart) for b in graph] for a in graph], "float32")

    # Points are complex numbers. They start from classical scaling, shaken so that none coincide.
    squares = wanted**2 - (wanted**2).mean(axis=0)
    sizes, axes = numpy.linalg.eigh(squares.mean(axis=1, keepdims=True) - squares)
    shake = numpy.random.default_rng(0).normal(0, 0.05, (len(graph), 2))
    points = ((axes[:, -2:] * (abs(sizes[-2:]) / 2) ** 0.5 + shake) @ (1j, 1)).astype("complex64")
    weights = numpy.divide(1, wanted**2, out=numpy.zeros_like(wanted), where=wanted > 0)
    for _ in range(_ROUNDS):
        offsets = points[:, None] - points
        places = points + offsets * (wanted / (abs(offsets) + 1e-9))
        points = 0.2 * points + 0.8 * (weights * places).sum(axis=1) / weights.sum(axis=1)

    plane = numpy.column_stack([points.real, points.imag]).astype(float)
    low, high = plane.min(axis=0), plane.max(axis=0)
    spans = numpy.maximum(high - low, 0.7 * (high - low).max())  # A flat one stays flat.
    plane = (plane - (low + high) / 2) / spans + 0.5
    room = _ROOM / len(graph) ** 0.5
    for _ in range(_ROUNDS // 4):  # Push apart those that would cover each other.
        points = (plane @ (1, 1j)).astype("complex64")
        offsets = points[:, None] - points
        lengths = abs(offsets)
        pushes = (offsets * ((room - lengths).clip(0) / (2 * lengths + 1e-9))).sum(axis=1)
        plane = (plane + numpy.column_stack([pushes.real, pushes.imag])).clip(0, 1)
    return {name: (x, y) for name, (x, y) in zip(graph, plane.round(4).tolist(), strict=True)}
