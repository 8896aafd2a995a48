"""What `Backend.solve_columns` is given: a chain of nodes through the wall's depth, under each lane.

A node's state v is the rise of its enthalpy, in cells of its look-up curves. A curve is a potential as a
function of v, less its value at v = 0. Heat flows from node i to the next at

    conductance[i] * (down[i](v[i]) - up[i + 1](v[i + 1]))

Behind the last node, `back` takes the place of up[i + 1]. up[0] is the temperature of the wall's face.

A frame takes `STAGES` backward-Euler stages, under one flux. Each solves

    storage (v - start) = flow in - flow out + source - leak * leakage * v

and starts where the one before ended, except for the last, which starts from a mix of all the earlier states.
Newton's method linearises the curves for the whole frame at once, so the flux that gives a temperature
comes from two solutions: one with no flux, and one for a unit of it. Heat is conserved after any pass.
"""

from typing import Any, NamedTuple

STAGES = 5  # also in columns.cu, like the rest of these
MOST_PASSES = 30

UP, DOWN, LATERAL, FACE = range(4)  # columns of `Columns.indices`
STORAGE, CONDUCTANCE, WIDTH, STRICTNESS, LEAKAGE = range(5)  # columns of `Columns.sizes`


class Columns(NamedTuple):
    """The back end's arrays, in float64 but for `indices`.

    Attributes:
        curves: (curves, cells + 1). They are straight within a cell, and the end cells reach on outward.
        origins: (2, curves, lanes): the cell at which v = 0, and the curve's value there.
        indices: (nodes, 4) int32: the three curves of a node, and its row of the extremes or -1.
        sizes: (nodes, 5). A lane is settled once no node moves by more than 1 / strictness in a pass.
        mixes: (1 + groups, STAGES): the weights of the last stage's start, from the frame's own start on;
            then those of the stages in each group of potentials.
        leak: (lanes,).
        film: m²K/W, in front of the face.
    """

    curves: Any
    origins: Any
    indices: Any
    sizes: Any
    mixes: Any
    leak: Any
    film: float


class ColumnState(NamedTuple):
    """What the solver reads and writes besides the frames, with arrays in float64 unless stated.

    Attributes:
        before, after: (nodes, lanes): v at the start of the first frame and at the end of the last. They may
            be the same array.
        sources: (groups, nodes, lanes), W/m²; or None. There is one group, or one for each stage.
            They may also be of the signal's type.
        potentials: likewise. It gets width * lateral(v), for each of its own groups' mixes of the stages.
        extremes: (2, faces, lanes): the lowest and highest v that a frame has started from.
        fault: (1,) int32, set if a lane does not settle.
        trial: the last frame is only for the potentials, and goes neither into `after` nor into the result.
    """

    before: Any
    after: Any
    sources: Any
    potentials: Any
    extremes: Any
    fault: Any
    trial: bool = False
