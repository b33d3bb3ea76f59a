"""
Write the samples in this folder. Run it with release 0.2.0 (commit f61b5c3) on the path, once
for each Sage, since Sage does not read the pickles of a newer one.
"""

from pathlib import Path

from sage.all import QQ, diagonal_matrix, dumps, pi, sqrt, var
from sage.version import version

from sage_bellsos import (
    BellAlgebra,
    NPARelaxation,
    Realization,
    SumOfSquares,
    VariationalProblem,
    certify,
    families,
    inequalities,
    measurements,
    robustness,
    seesaw,
    self_test,
    tailor,
    tsirelson_bound,
    violation,
)

HERE = Path(__file__).parent
xz, (theta, b, w) = measurements.xz, var("theta b w")
ZX, DIAGONAL = [xz(0), xz(pi / 2)], [xz(pi / 4), xz(-pi / 4)]
R, chsh = BellAlgebra(2, 2, 2), inequalities.chsh()
A0, A1, B0, B1 = R.gens()

tailored, elegant = tailor([1, 0, 0, 1], [ZX, DIAGONAL]), tsirelson_bound(inequalities.elegant())
qutrit, family = families.qutrit(*map(QQ, ("0", "1/2", "1/4", "3/4"))), families.ghz(3, theta, b)
constrained = certify(chsh, 2, equalities=[A0 - QQ("1/2")], inequalities=[B0 + QQ("1/2")])
squares = SumOfSquares([A0 - B0 - b * B1, A1 - B0 + B1], [1, w])
relaxation = NPARelaxation(chsh, 2, equalities=[A0 - QQ("1/2")])
stabilisers = [m.tensor_product(m) for m in ZX]
problem = VariationalProblem([1, 0, 0, 1], stabilisers, [ZX, [xz(b), xz(-b)]])
samples = {
    "algebras": [R, BellAlgebra([[2, 3], [3]], names="X,Y,Z"), (sqrt(2) * A0).parent()],
    "polynomials": [chsh, sqrt(2) * A0, b * A0 * B1, 0.3 * A0, inequalities.cglmp(3)],
    "realizations": [
        Realization([1, 0, 0, 2], [ZX, DIAGONAL]),
        family.realization(),
        Realization([1, 1], [[[[0, 2], [QQ("1/2"), 0]]]], metrics=[[1, 4]]),
    ],
    "certificates": [tailored, qutrit, certify(chsh, 1), elegant, constrained],
    "families": [family, family.subs(theta=pi / 8), families.singlet(pi / 2, b, 3 * pi / 4)],
    "self-tests": [
        *map(self_test, (tailored, qutrit, elegant)),
        self_test(SumOfSquares([A0 - B0]).certificate()),
    ],
    "robustness": robustness(tailored, degree=2),
    "violations": [
        violation([1, 0, 0, 1], [ZX, DIAGONAL]),
        violation([2, 0, 0, 1], [ZX, DIAGONAL], minimize="efficiency"),
        violation(diagonal_matrix([2, 0, 0, 1]), [ZX, DIAGONAL]),
    ],
    "see-saw": seesaw(inequalities.cglmp(3), 3, restarts=4),
    "bound": tailored.bound(),
    "squares": [squares, squares.solve([w])[0], squares.subs(squares.solve([w])[0])],
    "relaxation": relaxation,
    "problem": problem,
}
# Printing and asking fill caches, which some classes pickled too.
repr(samples), relaxation.value(), problem.gradient(), squares.conditions()
(HERE / f"sage_{version.split('.')[0]}.sobj").write_bytes(dumps(samples))
files = {"chsh": tailored, "qutrit": qutrit, "elegant": elegant, "constrained": constrained}
for name, proof in files.items():
    proof.save(HERE / f"{name}.json")
