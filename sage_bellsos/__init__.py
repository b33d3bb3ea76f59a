"""Design Bell inequalities for a state, and prove things about them exactly."""

__version__ = "0.2.0"

try:
    import sage.all  # noqa: F401  (Sage's modules cannot be imported in just any order)
except ModuleNotFoundError as error:
    raise ImportError(
        "sage_bellsos needs SageMath. Install it into your Sage with "
        "`sage -python tools/install_into_sage.py`, or, if "
        "you have no Sage, into a new virtual environment with `pip install '.[passagemath]'`, "
        "from the project's folder."
    ) from error

from . import compatibility, plotting  # noqa: F401  (the first registers old pickles)
from .algebra.bell_algebra import BellAlgebra
from .bounds import geometry
from .bounds.local import local_bound
from .bounds.no_signalling import no_signalling_bound
from .bounds.npa import NPARelaxation, npa_bound
from .bounds.seesaw import seesaw
from .catalog import families, inequalities
from .design.tailor import tailor
from .design.variational import VariationalProblem
from .design.violation import violation
from .errors import CertificateNotFound, SolverError, TooLarge
from .formats.faacets import read_inequality
from .formats.table_files import read_table
from .maxima.certify import certify
from .maxima.maximum import tsirelson_bound
from .parallel import scan
from .proofs.certificate import Certificate, load_certificate
from .proofs.sum_of_squares import SumOfSquares
from .quantum import measurements, states
from .quantum.realization import Realization
from .selftest.decision import self_test
from .selftest.robust import robustness
from .size_limits import limits
from .symbolic.rationalize import rationalize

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
    "robustness",
    "scan",
    "seesaw",
    "self_test",
    "states",
    "tailor",
    "tsirelson_bound",
    "violation",
]
