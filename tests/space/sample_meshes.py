"""Meshes with nothing regular about them, for the tests of this folder."""

import itertools

import numpy as np

import sgfem as sg
from sgfem.space.elements.reference import element
from sgfem.space.elements.shapes import SHAPES
from sgfem.space.mesh.topology import number_nodes
from sgfem.space.space import Space

ELEMENTS = [
    *[("interval", order) for order in (1, 2, 3, 5)],
    *[(shape, order) for shape in ("triangle", "quad") for order in (1, 2, 3, 4)],
    *[(shape, order) for shape in ("tetrahedron", "hex") for order in (1, 2, 3)],
]


def unit(shape, cells):
    dimension = SHAPES[shape].dimension
    if dimension == 1:
        return sg.interval(0, 1, cells)
    build = sg.rectangle if dimension == 2 else sg.box
    return build([0] * dimension, [1] * dimension, cells, shape)


def symmetries(shape):
    """Every order in which the corners of a cell may be listed, mirrored ones too."""
    corners, axes = shape.corners, range(shape.dimension)
    if shape.is_simplex:
        return np.array(list(itertools.permutations(range(len(corners)))))
    images = [
        corners[:, order] ^ flips for order in itertools.permutations(axes) for flips in corners
    ]
    return np.array([(image[:, None] == corners).all(axis=2).argmax(axis=1) for image in images])


def bend(x):
    return x + 0.08 * np.sin(2 * np.roll(x, 1, axis=0) + x + 0.3)


def irregular(name, count, warp=bend, curved=False, seed=0):
    """The image of the unit cube, numbered at random, with every cell turned at random.

    The region "near" is the image of x1 < 1/2, and the boundary "cut" that of x1 = 1/2.
    """
    random, shape, grid = np.random.default_rng(seed), SHAPES[name], unit(name, count)._grid
    shuffle = random.permutation(grid.points.shape[1])
    turns = random.choice(symmetries(shape), len(grid.cells))
    vertices = grid.points[:, np.argsort(shuffle)]
    corners = random.permutation(np.take_along_axis(shuffle[grid.cells], turns, axis=1))
    order = 2 if curved else 1
    cells = number_nodes(shape, corners, order)
    points = np.empty((shape.dimension, cells.max() + 1))
    weights = element(shape, 1).values(element(shape, order).nodes)
    points[:, cells] = vertices[:, corners] @ weights.T
    facets = corners[:, shape.facets]
    boundaries = {
        key: facets[on]
        for key, x in (("left", 0), ("cut", 0.5), ("right", 1))
        if (on := np.isclose(vertices[0, facets], x).all(axis=2)).any()
    }
    near = np.flatnonzero(vertices[0, corners].mean(axis=1) < 0.5)
    return sg.Mesh(warp(points).T, cells, name, {"near": near}, boundaries)


def volume(mesh, region="all"):
    return Space(mesh, 1).sample_points(mesh.region(region), 6)[1].sum()


def area(mesh, boundary="all"):
    return Space(mesh, 1).sample_facets(mesh.boundary(boundary), 14).weights.sum()


def interpolate(space, function):
    """The dofs of the function that agrees with `function` at the nodes."""
    nodes = space.mesh._grid.map(slice(None), space.element.nodes)
    dofs = np.empty(space.size)
    dofs[space.cell_dofs] = function(nodes)
    return dofs
