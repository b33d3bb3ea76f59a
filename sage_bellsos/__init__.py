"""Design Bell inequalities for a state, and prove things about them exactly."""

__version__ = "0.1.0"

try:
    import sage.all  # noqa: F401  (Sage's modules cannot be imported in just any order)
except ModuleNotFoundError as error:
    raise ImportError(
        "sage_bellsos needs SageMath. Install it into your Sage with "
        "`sage -python tools/install_into_sage.py`, or, if "
        "you have no Sage, into a new virtual environment with `pip install '.[passagemath]'`, "
        "from the project's folder."
    ) from error

from . import plotting
from .algebra.bell_algebra import BellAlgebra
from .bounds import geometry
from .bounds.local import local_bound
from .bounds.no_signalling import no_signalling_bound
from .bounds.npa import NPARelaxation, npa_bound
from .bounds.seesaw import seesaw
from .catalog import families, inequalities
from .design.tailor import tailor
from .design.variational import VariationalProblem
from .errors import CertificateNotFound, SolverError, TooLarge
from .exact.rationalize import rationalize
from .formats.faacets import read_inequality
from .formats.table_files import read_table
from .parallel import scan
from .proofs.certificate import Certificate
from .proofs.certify import certify
from .proofs.loading import load_certificate
from .proofs.maximum import tsirelson_bound
from .proofs.self_test import self_test
from .proofs.sum_of_squares import SumOfSquares
from .quantum import measurements, states
from .quantum.realization import Realization
from .size_limits import limits

__all__ = [
    "BellAlgebra",
    "Certificate",
    "CertificateNotFound",
    "NPARelaxation",
    "Realization",
    "SolverError",
    "SumOfSquares",
    "TooLarge",
    "VariationalProblem",
    "certify",
    "families",
    "geometry",
    "inequalities",
    "limits",
    "load_certificate",
    "local_bound",
    "measurements",
    "no_signalling_bound",
    "npa_bound",
    "plotting",
    "rationalize",
    "read_inequality",
    "read_table",
    "scan",
    "seesaw",
    "self_test",
    "states",
    "tailor",
    "tsirelson_bound",
]
