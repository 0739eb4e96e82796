"""NGSolve's quench of parts/gear.toml at the mean inputs, on one thread: ngsolve_gear.py MESH

It takes 30 steps of BDF2. The conductivity is extrapolated and assembled anew in each, and
conjugate gradients reuse one factorization.
"""

import json
import sys
import time

import ngsolve as ng
from ngsolve_parts import read_mesh

STEPS, CAPACITY, CONDUCTIVITY, TRANSFER = 30, 7850 * 640, 43, 1200

ng.SetNumThreads(1)
mesh = read_mesh(sys.argv[1])
began, space = time.process_time(), ng.H1(mesh, order=2)
(u, v), rate, lead = space.TnT(), CAPACITY * STEPS / 60, ng.Parameter(1)
now, old, guess = (ng.GridFunction(space) for _ in range(3))
now.Set(850)
old.vec.data = now.vec
mass = ng.BilinearForm(rate * u * v * ng.dx, symmetric=True).Assemble().mat
form = ng.BilinearForm(space, symmetric=True)
form += (
    lead * rate * u * v + CONDUCTIVITY * (1 - 4.5e-4 * guess) * ng.grad(u) * ng.grad(v)
) * ng.dx
form += TRANSFER * u * v * ng.ds("wet")
load = ng.LinearForm(TRANSFER * 60 * v * ng.ds("wet")).Assemble().vec
residual, change = load.CreateVector(), load.CreateVector()
for step in range(STEPS):
    lead.Set(1.5 if step else 1)
    guess.vec.data = 2 * now.vec - old.vec
    form.Assemble()
    if step < 2:
        inverse = form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    change.data = 2 * now.vec - 0.5 * old.vec if step else now.vec
    residual.data = load + mass * change - form.mat * guess.vec
    old.vec.data = now.vec
    ng.CGSolver(form.mat, inverse, tol=1e-3, maxiter=10, printrates=False).Solve(residual, change)
    now.vec.data = guess.vec + change
print(json.dumps({"core": now(mesh(0.089, 0, 0)), "seconds": time.process_time() - began}))
