"""A polygon around a nonconvex set, and the valid inequality nearest to one of its points.

Give a file name to save the picture.
"""

import sys

import pyomo.environ as pyo

import pyomo_sosvalid as sv

model = pyo.ConcreteModel()
model.x, model.y = pyo.Var(), pyo.Var()
model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= 1)
model.cubic = pyo.Constraint(expr=model.x + model.y**3 >= 0)

region = sv.FeasibleSet(model)
polygon = region.outer_approximation([model.x, model.y], tolerance=0.06, degree=4)
point = pyo.ComponentMap([(model.x, 0.4), (model.y, -0.5)])
cut = region.tight_inequality(point=point, degree=4)
print(polygon, cut, sep="\n")

if len(sys.argv) > 1:
    axes = polygon.plot(point=point, cuts=cut)
    axes.set_aspect("equal")
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    axes.figure.savefig(sys.argv[1], dpi=90, bbox_inches="tight")
